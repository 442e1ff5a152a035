//! Each fast path equals its plain version.

use std::f64::consts::PI;

use pit_core::Batch;
use pit_optim::{Hessian, Iteration, prox};
use pit_problems::{Laplace, Obstacle, ObstacleForm, huber, lasso, logistic};
use proptest::prelude::*;

use super::*;

const DENSE: usize = 1;

fn generated(kind: usize, size: usize, term: usize, random: &mut Random) -> Problem<'static> {
    let weights = penalties(0.01 * (term % 2) as f64, 0.1, term > 1);
    let smooth = match kind {
        0 => Problem::new(
            Quadratic::new(network(size, 2, 0.1, random), signed(random, size)).unwrap(),
        ),
        DENSE => Problem::new(
            Quadratic::new(network(64 + size, 40, 0.1, random), signed(random, 64 + size)).unwrap(),
        ),
        2 => Problem::new(Laplace::random(3 * size, 1, 0).unwrap()),
        3 => Problem::new(Laplace::random(size.div_ceil(2), 2, 0).unwrap()),
        4 => Problem::new(Laplace::random(size.div_ceil(4), 3, 0).unwrap()),
        5 => {
            return Obstacle::new(size.div_ceil(3), 1 + term % 2)
                .unwrap()
                .problem(ObstacleForm::MinimalSurface)
                .unwrap();
        }
        6 => return lasso(&samples(41, size, 4, random), weights).unwrap(),
        7 => return logistic(&samples(41, size, 4, random), weights).unwrap(),
        8 => return huber(&samples(41, size, 4, random), 0.4, weights).unwrap(),
        _ => return logistic(&samples(9, 130 + size, 30, random), weights).unwrap(),
    };
    let lower: Vec<f64> = random.uniforms(smooth.dimension()).iter().map(|value| -value).collect();
    match term {
        0 => Ok(smooth),
        1 => smooth.plus(prox::obstacle_penalty(0.3).unwrap()),
        2 => smooth.plus(prox::bounds(&lower, &[0.5]).unwrap()),
        _ => smooth.plus(prox::Ball::new(1.0).unwrap()),
    }
    .unwrap()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn kernels_equal_plain_steps(kind in 0..10_usize, size in 1..50_usize, term in 0..4_usize, count in 1..40_usize, seed: u64) {
        let mut random = Random::new(seed, 0);
        let problem = generated(kind, size, term, &mut random);
        let n = problem.dimension();
        let starts = signed(&mut random, n * count);
        let iteration = Iteration::new(&problem, &starts[..n], &Options::default()).unwrap();
        let mut together = starts.clone();
        iteration.fine().advance(Batch::new(&mut together, n, 3)).unwrap();
        for (start, found) in starts.chunks(n).zip(together.chunks(n)) {
            let (mut plain, mut alone) = (start.to_vec(), start.to_vec());
            for index in 0..3 {
                let slopes = gradient(&problem, &plain);
                plain.iter_mut().zip(slopes).for_each(|(value, slope)| *value -= iteration.step_size() * slope);
                problem.proximable().inspect(|term| term.prox(iteration.step_size(), &mut plain));
                iteration.fine().step(index, &mut alone).unwrap();
            }
            prop_assert!(distance(found, &plain) <= 1e-13 * (1.0 + norm(start)));
            prop_assert!(kind == DENSE || found == alone, "a lane's bits depend on its batch");
        }
    }

    #[test]
    fn jacobians_of_kernels_equal_differences(kind in 0..10_usize, size in 1..30_usize, is_wide: bool, seed: u64) {
        let mut random = Random::new(seed, 0);
        let problem = generated(kind, size, 0, &mut random);
        let kernel = problem.smooth().kernel(1e-3, None).unwrap();
        let width = if is_wide { kernel.lanes() } else { 1 };
        let [at, direction] = [(); 2].map(|()| signed(&mut random, width * problem.dimension()));
        let [ahead, behind] = [1e-7, -1e-7].map(|by| {
            let (moved, mut to): (Vec<f64>, _) = (at.iter().zip(&direction).map(|(u, d)| u + by * d).collect(), at.clone());
            kernel.apply(width, &moved, &mut to);
            to
        });
        let mut found = vec![f64::NAN; at.len()];
        prop_assume!(kernel.apply_jacobian(width, &at, &direction, &mut found));
        assert_close(&found, &ahead.iter().zip(behind).map(|(a, b)| (a - b) / 2e-7).collect::<Vec<_>>(), 1e-7);
    }

    #[test]
    fn gradients_and_hessians_equal_differences(kind in 0..10_usize, size in 1..30_usize, term in 0..4_usize, seed: u64) {
        let mut random = Random::new(seed, 0);
        let problem = generated(kind, size, term, &mut random);
        let (smooth, n) = (problem.smooth(), problem.dimension());
        let (point, direction) = (signed(&mut random, n), signed(&mut random, n));
        let moved = |by: f64| point.iter().zip(&direction).map(|(u, d)| u + by * d).collect::<Vec<_>>();
        let slopes = gradient(&problem, &point);
        let difference = (smooth.value(&moved(1e-5)) - smooth.value(&moved(-1e-5))) / 2e-5;
        prop_assert!((difference - pit_core::support::dot(&slopes, &direction)).abs() <= 1e-6 * (1.0 + norm(&slopes)));
        if smooth.facts().hessian != Hessian::Bounded {
            let mut product = vec![0.0; n];
            smooth.curvature(&point).unwrap().apply(&direction, &mut product);
            let (ahead, behind) = (gradient(&problem, &moved(1e-5)), gradient(&problem, &moved(-1e-5)));
            assert_close(&product, &ahead.iter().zip(behind).map(|(a, b)| (a - b) / 2e-5).collect::<Vec<_>>(), 1e-6);
        }
    }

    #[test]
    fn factors_and_modes_invert_the_hessian(kind in 0..10_usize, size in 1..30_usize, term in 0..4_usize, masked: bool, seed: u64) {
        let mut random = Random::new(seed, 0);
        let problem = generated(kind, size, term, &mut random);
        check_curvature(&problem, masked, &mut random);
    }
}

fn check_curvature(problem: &Problem<'_>, masked: bool, random: &mut Random) {
    let n = problem.dimension();
    let curvature = problem.smooth().curvature(&signed(random, n)).unwrap();
    let masked = masked && curvature.costs().refactors;
    let free: Vec<bool> = (0..n).map(|_| !masked || random.uniform() < 0.6).collect();
    let on_free = |values: &[f64]| {
        values
            .iter()
            .zip(free.iter().cycle())
            .map(|(v, &free)| if free { *v } else { 0.0 })
            .collect::<Vec<_>>()
    };
    let apply = |vector: &[f64]| {
        let mut product = vec![0.0; n];
        curvature.apply(vector, &mut product);
        on_free(&product)
    };
    let (mask, rhs) = (masked.then_some(&free[..]), on_free(&signed(random, 9 * n)));
    let mut solved = rhs.clone();
    curvature.factor(0.7, mask).unwrap().solve(&mut solved);
    for (solved, rhs) in solved.chunks(n).zip(rhs.chunks(n)) {
        assert_close(
            &solved
                .iter()
                .zip(apply(solved))
                .map(|(x, product)| x + 0.7 * product)
                .collect::<Vec<_>>(),
            rhs,
            1e-9,
        );
    }
    let (modes, mut vector) = (curvature.modes(mask).unwrap(), rhs[..n].to_vec());
    modes.analyse(&mut vector);
    vector
        .iter_mut()
        .zip(modes.eigenvalues())
        .for_each(|(coefficient, value)| *coefficient *= value);
    modes.synthesise(&mut vector);
    assert_close(&vector, &apply(&rhs[..n]), 1e-9);
}

#[test]
fn large_problems_take_their_own_paths_to_the_same_answers() {
    let mut random = Random::new(1, 0);
    let dense =
        Problem::new(Quadratic::new(network(450, 150, 0.1, &mut random), vec![1.0; 450]).unwrap());
    for problem in [
        dense,
        Problem::new(Laplace::random(200, 2, 0).unwrap()),
        Problem::new(Laplace::random(770, 2, 0).unwrap()),
    ] {
        check_curvature(&problem, false, &mut random);
    }
}

#[test]
fn the_membrane_converges_to_the_exact_one() {
    for form in [ObstacleForm::default(), ObstacleForm::Indicator, ObstacleForm::MinimalSurface] {
        for side in [31, 127, 511] {
            let obstacle = Obstacle::new(side, 1).unwrap();
            let membrane = obstacle
                .membrane(&minimum(&obstacle.problem(form).unwrap(), &Options::default()).point);
            let spacing = obstacle.grid().spacing();
            let exact = |x: f64| if (0.5 * PI..2.5 * PI).contains(&x) { 1.0 } else { x.sin() };
            let errors = membrane
                .iter()
                .zip(1..)
                .map(|(height, at)| (height - exact(f64::from(at) * spacing)).abs());
            assert!(
                errors.fold(0.0, f64::max) <= spacing * spacing / 8.0,
                "{form:?} at n = {side}"
            );
        }
    }
}

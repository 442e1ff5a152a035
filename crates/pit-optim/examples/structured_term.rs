//! A term of your own that offers its structure, and so takes the routes of the built-in ones: a heavy chain that
//! hangs from both ends and rests on a floor.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pit_optim::structure::{
    Coarsening, Coupling, LinearOperator, Linearisation, MatrixTerm, Multilevel, Preconditioned,
};
use pit_optim::{
    Control, Error, Facts, Hessian, Options, Problem, Smooth, Solution, minimize, prox,
};

const LINKS: usize = 600;
const WEIGHT: f64 = 1e-4;
/// The chain touches the floor from this link on.
const CONTACT: usize = 200;
const FLOOR: f64 = -0.5 * WEIGHT * (CONTACT * CONTACT) as f64;

/// `½ Σ (u[i] − u[i−1])² + WEIGHT Σ u[i]`, with zeros beyond both ends. Each offer is of use without the other.
struct Chain {
    offers_matrix: bool,
    offers_multilevel: bool,
    gradients: AtomicUsize,
}

fn neighbours(u: &[f64], at: usize) -> f64 {
    u.get(at.wrapping_sub(1)).unwrap_or(&0.0) + u.get(at + 1).unwrap_or(&0.0)
}

fn hessian_times(vector: &[f64], product: &mut [f64]) {
    (0..LINKS).for_each(|at| product[at] = 2.0 * vector[at] - neighbours(vector, at));
}

impl Smooth for Chain {
    fn dimension(&self) -> usize {
        LINKS
    }

    fn value(&self, u: &[f64]) -> f64 {
        (0..LINKS).map(|at| u[at] * (u[at] - 0.5 * neighbours(u, at) + WEIGHT)).sum()
    }

    fn gradient(&self, u: &[f64], gradient: &mut [f64]) {
        self.gradients.fetch_add(1, Relaxed);
        hessian_times(u, gradient);
        gradient.iter_mut().for_each(|slope| *slope += WEIGHT);
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        (facts.hessian, facts.well_posed) = (Hessian::Constant, true);
        facts
    }

    fn matrix(&self) -> Option<&dyn MatrixTerm> {
        self.offers_matrix.then_some(self)
    }

    fn multilevel(&self) -> Option<&dyn Multilevel> {
        self.offers_multilevel.then_some(self)
    }
}

impl MatrixTerm for Chain {
    fn linearisation(&self, u: &[f64]) -> Linearisation<'_> {
        let magnitudes: Vec<f64> = u.iter().map(|value| value.abs()).collect();
        let sizes =
            (0..LINKS).map(|at| 2.0 * magnitudes[at] + neighbours(&magnitudes, at)).collect();
        Linearisation::new(hessian_times, vec![2.0; LINKS], sizes, vec![WEIGHT; LINKS], |_row| 4)
    }
}

impl Multilevel for Chain {
    fn coarsens_by(&self) -> Coarsening {
        Coarsening::Space
    }

    fn lipschitz_bound(&self) -> f64 {
        4.0
    }

    fn on_face(&self, _point: &[f64], free: &[bool]) -> Box<dyn Preconditioned + '_> {
        Box::new(FreeLinks(free.to_vec()))
    }

    fn couplings(&self, at: usize, found: &mut Vec<Coupling>) -> f64 {
        let beside = [at.wrapping_sub(1), at + 1].into_iter().filter(|&to| to < LINKS);
        found.extend(beside.map(|to| Coupling::new(to, 1.0)));
        2.0
    }
}

/// The Hessian on the links that are off the floor.
struct FreeLinks(Vec<bool>);

impl LinearOperator for FreeLinks {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        hessian_times(vector, product);
        (0..LINKS).filter(|&at| !self.0[at]).for_each(|at| product[at] = 0.0);
    }
}

impl Preconditioned for FreeLinks {
    /// The tridiagonal solve, by Thomas's algorithm. A held link has an infinite pivot.
    fn precondition(&self, residual: &[f64], solution: &mut [f64]) {
        let (mut inverse_pivots, mut inverse, mut value) = (Vec::new(), 0.0, 0.0);
        for at in 0..LINKS {
            inverse = if self.0[at] { 1.0 / (2.0 - inverse) } else { 0.0 };
            value = inverse * (residual[at] + value);
            inverse_pivots.push(inverse);
            solution[at] = value;
        }
        (0..LINKS - 1).rev().for_each(|at| solution[at] += inverse_pivots[at] * solution[at + 1]);
    }

    fn diagonal(&self) -> Vec<f64> {
        vec![2.0; LINKS]
    }

    fn cost(&self) -> f64 {
        4.0
    }
}

/// The solution, and the gradients that it took.
fn hang(offers_matrix: bool, offers_multilevel: bool) -> Result<(Solution, usize), Error> {
    let chain = Chain { offers_matrix, offers_multilevel, gradients: AtomicUsize::new(0) };
    let problem = Problem::new(&chain).plus(prox::bounds(&[FLOOR], &[f64::INFINITY])?)?;
    let solution = minimize(&problem, &[0.0; LINKS], &Options::default(), Control::default())?;
    Ok((solution, chain.gradients.load(Relaxed)))
}

fn main() -> Result<(), Error> {
    for (found, gradients) in [hang(false, false)?, hang(true, true)?] {
        println!("{:?}: objective {:.9} after {gradients} gradients", found.route, found.objective);
    }
    Ok(())
}

#[test]
fn every_offer_leads_to_the_two_parabolas() {
    let exact = |at: usize| {
        FLOOR + 0.5 * WEIGHT * CONTACT.saturating_sub((at + 1).min(LINKS - at)).pow(2) as f64
    };
    let offers = [(false, false), (true, false), (false, true), (true, true)];
    let found = offers.map(|(matrix, multilevel)| hang(matrix, multilevel).unwrap());
    main().unwrap();
    for (solution, _) in &found {
        assert_eq!(solution.status, pit_optim::Status::Converged);
        assert!((0..LINKS).all(|at| (solution.point[at] - exact(at)).abs() < 1e-8));
    }
    let [(_, plain), .., (solution, gradients)] = &found;
    assert!(solution.route == pit_optim::Route::Multigrid && 10 * gradients < *plain);
}

//! The paper's obstacle problem: the 50,000th proximal gradient iterate, and the minimiser.

use pit_optim::{Control, Options, iterate, minimize};
use pit_problems::{Obstacle, ObstacleForm};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let obstacle = Obstacle::new(255, 1)?;
    let (problem, start) = (obstacle.problem(ObstacleForm::default())?, vec![0.0; 255]);
    let on_the_way = iterate(&problem, &start, 50_000, &Options::default(), Control::default())?;
    let at_rest = minimize(&problem, &start, &Options::default(), Control::default())?;
    for (name, solution) in [("iterate", on_the_way), ("minimiser", at_rest)] {
        println!(
            "{name}: the middle is at {:.6}, after {} cycles",
            obstacle.membrane(&solution.point)[127],
            solution.cycles
        );
    }
    Ok(())
}

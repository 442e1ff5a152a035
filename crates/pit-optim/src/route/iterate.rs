//! The coarse step and the hierarchy of a run that cycles.

use pit_core::internal::{DEEPER_FACTOR, automatic_coarsening, first_relaxation};
use pit_core::{Algorithm, Guess, Relaxation, Settings};

use super::coarse::Chooser;
use super::factors::factor_memory;
use super::thresholds::{
    ACTIVE_SET_LEAD_IN, COSTLIEST_BLIND_SWEEP, FACTORS_AT_ONCE, LONGEST_BLIND,
    LONGEST_CONSTRAINED_CHEBYSHEV, SHORT_CONSTRAINED_RUN, VARYING_LEAD_IN,
};
use crate::options::Coarse;

/// The settings of a run, with all that the user left open filled in.
pub(crate) struct IterateRoute {
    pub(crate) settings: Settings,
    /// What the user must be told even without a log.
    pub(crate) note: Option<String>,
    /// The choice and its reason, for the log, unless the solver gives them.
    pub(crate) description: Option<String>,
}

/// The route for `steps` steps by MGRIT, unless the user has `asked` for parareal or the loop.
pub(crate) fn by_cycles(chooser: Chooser<'_>, asked: &Settings, steps: usize) -> IterateRoute {
    let mut settings = asked.clone();
    if asked.algorithm == Algorithm::Sequential {
        let description = Some("the loop, because it was asked for".to_owned());
        return IterateRoute { settings, note: None, description };
    }
    if asked.algorithm == Algorithm::Auto {
        settings.algorithm = Algorithm::Mgrit;
    }
    let span = asked.coarsening.first().copied().unwrap_or(automatic_coarsening(steps));
    let is_built_in = !chooser.has_own_coarse && !chooser.options.has_coarse_propagator();
    let oscillates = is_built_in && chooser.oscillates(span);
    if oscillates
        && asked.coarsening.is_empty()
        && asked.fallback
        && is_modal_sweep_expensive(chooser, steps)
    {
        let cause = "with a prox and no restarts, momentum's coarse step costs far more than the steps it stands for";
        return IterateRoute {
            settings: settings.algorithm(Algorithm::Sequential),
            note: Some(format!("{cause}; fell back to the sequential loop")),
            description: Some(format!("the loop, because {cause}")),
        };
    }
    let (coarse, reason) = if chooser.has_own_coarse {
        ("your", "they were given")
    } else if oscillates {
        if !chooser.setup.problem.is_linear() {
            settings.relaxation.get_or_insert(Relaxation::Fcf);
        }
        ("modal", "momentum without restarts oscillates")
    } else {
        let (coarse, reason) = chooser.flow_step();
        suit_flow(chooser, coarse, &mut settings, steps);
        (name(coarse), reason)
    };
    let parareal = asked.algorithm == Algorithm::Parareal;
    if parareal {
        settings.relaxation = Some(Relaxation::F);
    }
    let note = align(&mut settings, steps, chooser.fine.period());
    let algorithm = if parareal { "parareal" } else { "MGRIT" };
    IterateRoute {
        settings,
        note,
        description: Some(format!("{algorithm} with {coarse} coarse steps, because {reason}")),
    }
}

fn name(coarse: Coarse) -> &'static str {
    match coarse {
        Coarse::Implicit => "backward Euler",
        Coarse::Sdirk => "SDIRK",
        Coarse::Chebyshev => "Chebyshev",
        Coarse::Spatial => "spatial",
        Coarse::Leap => "leaps as",
        Coarse::Collocation => "collocation as",
    }
}

fn is_modal_sweep_expensive(chooser: Chooser<'_>, steps: usize) -> bool {
    let transform = (chooser.setup.problem.dimension() as f64).powi(2);
    chooser.has_blind_modes() && (steps / LONGEST_BLIND) as f64 * transform > COSTLIEST_BLIND_SWEEP
}

/// Fills in the relaxation and the coarsening that this `coarse` step needs, and takes the factors'
/// share out of the memory.
fn suit_flow(chooser: Chooser<'_>, coarse: Coarse, settings: &mut Settings, steps: usize) {
    let problem = chooser.setup.problem;
    let constrained = problem.proximable().is_some() || problem.rows() > 0;
    if matches!(coarse, Coarse::Implicit | Coarse::Sdirk) {
        let factor = chooser.setup.curvature().map_or(0, |curvature| curvature.costs().bytes);
        let factors = factor.saturating_mul(FACTORS_AT_ONCE).min(factor_memory(chooser.options));
        settings.memory = settings.memory.map(|bytes| bytes - factors);
    }
    if constrained && coarse != Coarse::Sdirk && settings.algorithm == Algorithm::Mgrit {
        settings.relaxation.get_or_insert(Relaxation::Fcf);
    }
    let automatic = settings.coarsening.is_empty() && settings.guess == Guess::Coarse;
    let fresh = settings.first_step + settings.lead_in == 0;
    if automatic && fresh && coarse == Coarse::Sdirk && !problem.is_linear() {
        settings.lead_in =
            steps / if problem.is_quadratic() { ACTIVE_SET_LEAD_IN } else { VARYING_LEAD_IN };
    }
    let long = steps > SHORT_CONSTRAINED_RUN;
    if constrained && coarse == Coarse::Chebyshev && long && settings.coarsening.is_empty() {
        settings.coarsening = vec![LONGEST_CONSTRAINED_CHEBYSHEV];
    }
}

/// Makes intervals hold whole periods, and says so if that overrides the user.
fn align(settings: &mut Settings, steps: usize, period: usize) -> Option<String> {
    if period == 1 {
        return None;
    }
    settings.lead_in -= settings.lead_in % period;
    let Some(given) = settings.coarsening.first().copied() else {
        let relaxation = first_relaxation(settings);
        let periods = automatic_coarsening(steps.saturating_sub(settings.lead_in)) / period;
        settings.coarsening = vec![periods.max(1) * period, DEEPER_FACTOR];
        (settings.levels, settings.relaxation) = (settings.levels.or(Some(2)), Some(relaxation));
        return None;
    };
    let whole = given.checked_next_multiple_of(period).filter(|&whole| whole != given)?;
    // Deeper levels keep the factor that was asked for.
    settings.levels.get_or_insert(settings.coarsening.len() + 1);
    settings.coarsening.push(settings.coarsening[settings.coarsening.len() - 1]);
    settings.coarsening[0] = whole;
    Some(format!("the coarsening factor {given} became {whole}, a multiple of the restart period"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_hold_whole_restart_periods() {
        let mut given = Settings::default().coarsening([10]).levels(3);
        assert!(align(&mut given, 4096, 8).unwrap().contains("10 became 16"));
        assert_eq!(given.coarsening, [16, 10]);
        let mut automatic = Settings::default();
        assert!(
            align(&mut automatic, 100_000, 7).is_none()
                && automatic.coarsening[0].is_multiple_of(7)
        );
    }
}

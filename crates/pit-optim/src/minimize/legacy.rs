//! The iterates of a minimisation in a checkpoint of version 1 or 2.

use pit_core::internal::Record;

use super::iterates::Iterates;

pub(super) fn migrate(Record { integers, vectors, notes, .. }: Record) -> Option<Iterates> {
    let [scalars, state, previous, best, norms, drops] = vectors.try_into().ok()?;
    let [best_norm, last_drop, lipschitz] = scalars.try_into().ok()?;
    let mut counts = integers.into_iter().map(|count| count as usize);
    // The fields take the counts in this order.
    let mut iterates = Iterates {
        raises: counts.next()?,
        steps: counts.next()?,
        last_steps: counts.next()?,
        cycles: counts.next()?,
        fine_steps: counts.next()?,
        coarse_steps: counts.next()?,
        age: counts.next()?,
        depth: counts.next()?,
        deepest: counts.next()?,
        fista_steps: counts.next()?,
        needs_deeper_level: counts.next()? != 0,
        is_face_changing: false,
        coarsening: counts.collect(),
        state,
        previous,
        best,
        best_norm,
        norms,
        drops,
        last_drop,
        lipschitz,
        notes,
    };
    // One flag served the restart cycle and the other levels.
    if iterates.depth == 0 {
        iterates.is_face_changing = std::mem::take(&mut iterates.needs_deeper_level);
    }
    Some(iterates)
}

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
        proof: None,
    };
    // One flag served the restart cycle and the other levels.
    if iterates.depth == 0 {
        iterates.is_face_changing = std::mem::take(&mut iterates.needs_deeper_level);
    }
    Some(iterates)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(depth: u64) -> Record {
        let mut record = Record::default();
        record.integers = vec![1, 2, 3, 4, 5, 6, 7, depth, 9, 10, 1, 4, 16];
        record.vectors =
            vec![vec![0.1, 0.2, 0.3], vec![1.0], vec![2.0], vec![3.0], vec![4.0], vec![5.0]];
        record
    }

    #[test]
    fn each_count_finds_its_name() {
        let restart = migrate(record(8)).unwrap();
        assert_eq!(
            [restart.steps, restart.cycles, restart.age, restart.fista_steps],
            [2, 4, 7, 10]
        );
        assert_eq!(
            (restart.lipschitz, &restart.best[..], &restart.coarsening[..]),
            (0.3, &[3.0][..], &[4, 16][..])
        );
        let multigrid = migrate(record(0)).unwrap();
        assert!(restart.needs_deeper_level && !restart.is_face_changing);
        assert!(multigrid.is_face_changing && !multigrid.needs_deeper_level);
        assert!(migrate(Record::default()).is_none());
    }
}

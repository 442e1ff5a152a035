//! Data for which a loss that decays leaves some weight with no finite best value.

use pit_optim::structure::Unpenalised;

use super::design::Design;

/// The most columns that a note names.
const SHOWN: usize = 10;

pub(super) const SEPARABLE: &str = "the classes are linearly separable, so the weights grow without \
                                    limit and there is no minimiser; add an l2 or l1 penalty";

/// Why there is no minimiser, if `point` puts every sample on its side.
pub(super) fn complete(design: &Design, point: &[f64]) -> Option<String> {
    let unpenalised = design.ridge.iter().all(|&ridge| ridge == 0.0);
    (unpenalised && design.margins(point).iter().all(|&margin| margin > 0.0))
        .then(|| SEPARABLE.to_owned())
}

/// A note on the columns whose weight can grow without harm to any sample.
pub(super) fn by_single_columns(
    design: &Design,
    unpenalised: Unpenalised<'_>,
    name: impl Fn(usize) -> String,
) -> Option<String> {
    let positives = |ones: &[f64]| ones.iter().filter(|&&one| one > 0.0).count();
    let ones = design.intercept(unpenalised).map(|(_, ones)| (ones, positives(ones)));
    let separates =
        |&at: &usize| design.ridge[at] == 0.0 && unpenalised(at) && separates(design, at, ones);
    let found: Vec<usize> = (0..design.ridge.len()).filter(separates).collect();
    let mut names: Vec<String> = found.iter().take(SHOWN).map(|&at| name(at)).collect();
    if found.len() > SHOWN {
        names.push(format!("and {} more", found.len() - SHOWN));
    }
    let subject = match found.len() {
        0 => return None,
        1 => format!("the column {} occurs", names[0]),
        _ => format!("each of the columns {} occurs", names.join(", ")),
    };
    Some(format!(
        "{subject} in one class only, apart from one common value, so its weight has no finite best \
         value and means nothing; add an l2 or l1 penalty, or drop the column"
    ))
}

/// Rows carry their label's sign. So the column separates if it has one sign throughout, once some
/// multiple of the intercept's `ones` is taken from it. They come with their count of positive ones.
fn separates(design: &Design, at: usize, ones: Option<(&[f64], usize)>) -> bool {
    let column = || design.columns.row(at);
    let one_sign = column().all(|(_, value)| value > 0.0) || column().all(|(_, value)| value < 0.0);
    let Some((ones, positives)) = ones.filter(|_| !one_sign) else {
        return one_sign && design.columns.length(at) > 0;
    };
    // Each class's range of the feature, and its count of nonzeros.
    let mut classes = [(f64::INFINITY, f64::NEG_INFINITY, 0); 2];
    for (row, value) in column() {
        let (class, feature) = (&mut classes[usize::from(ones[row] > 0.0)], value / ones[row]);
        *class = (class.0.min(feature), class.1.max(feature), class.2 + 1);
    }
    for (class, size) in classes.iter_mut().zip([ones.len() - positives, positives]) {
        if class.2 < size {
            *class = (class.0.min(0.0), class.1.max(0.0), size);
        }
    }
    let [first, second] = classes;
    let constant = first.0.min(second.0) == first.1.max(second.1);
    !constant && (first.1 <= second.0 || second.1 <= first.0)
}

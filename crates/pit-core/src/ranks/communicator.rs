//! How states travel between processes.

/// A group of processes. Only the thread that called the solver uses it.
pub trait Communicator {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Starts sending `values` to rank `to`, runs `work` meanwhile, and returns when both are done.
    /// Messages between two ranks arrive in order.
    fn send_while(&self, to: usize, values: &[f64], work: &mut dyn FnMut());

    /// Waits for a message of exactly this length from rank `from`.
    fn receive(&self, from: usize, values: &mut [f64]);

    /// Every rank's `values`, of any length, joined in the order of the ranks.
    fn all_gather(&self, values: &[f64]) -> Vec<f64>;
}

/// One process on its own.
pub(crate) struct Alone;

impl Communicator for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn send_while(&self, _to: usize, _values: &[f64], _work: &mut dyn FnMut()) {
        unreachable!("a lone process has no neighbour");
    }

    fn receive(&self, _from: usize, _values: &mut [f64]) {
        unreachable!("a lone process has no neighbour");
    }

    fn all_gather(&self, values: &[f64]) -> Vec<f64> {
        values.to_vec()
    }
}

impl dyn Communicator + '_ {
    /// The message of the first rank that has one, on every rank. It lets all ranks fail together.
    pub fn first_message(&self, message: Option<&str>) -> Option<String> {
        const END: f64 = -1.0;
        let mine = message.map(|text| text.bytes().map(f64::from).chain([END]).collect::<Vec<_>>());
        let all = self.all_gather(&mine.unwrap_or_default());
        let first = &all[..all.iter().position(|&value| value == END)?];
        let bytes: Vec<u8> = first.iter().map(|&value| value as u8).collect();
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Whether `flag` is set on any rank.
    pub fn any(&self, flag: bool) -> bool {
        !self.all_gather(if flag { &[1.0] } else { &[] }).is_empty()
    }
}

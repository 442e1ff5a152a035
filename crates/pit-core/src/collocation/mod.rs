//! Radau collocation: on a window of many steps the trajectory is taken as a polynomial in the index, and the true step
//! must hold at eight indices. Those iterates are one batch of lanes. `nodes.rs` and `correct.rs` name the sources.

mod anderson;
mod collocator;
mod correct;
mod crossing;
mod growth;
mod hessenberg;
mod jacobian;
mod length;
mod nodes;
mod noise;
mod powers;
mod samples;
mod tangent;
mod window;

pub(crate) use collocator::Collocator;
pub(crate) use crossing::first_crossing_along;
pub(crate) use nodes::move_along;

//! The plotting code of the `pit` command, which the workspace's reports share.
//!
//! The command is the product of this crate. This library is not part of its stable interface.

#[doc(hidden)]
pub mod internal;

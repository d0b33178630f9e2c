//! What the lab's programs share.

#[cfg(feature = "peers")]
pub mod peers;
pub mod table;

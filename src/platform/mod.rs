//! Every Unix call. Another system needs its own version of these files, and of no others.

pub mod clock;
pub mod signals;
pub mod terminal;

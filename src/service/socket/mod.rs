//! How one user's probetops find each other and talk.

mod connection;
mod folder;
pub mod protocol;

pub use connection::{Connection, ConnectionError, Duplex};
pub use folder::{Folder, NoFolder};

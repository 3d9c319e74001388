//! Fixed frames on fixed bytes, and from their simulator.

mod captures;
mod library;
mod manuals;
mod profiles;
mod script;
mod simulator;

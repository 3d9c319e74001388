//! The ID2HP on fixed bytes, and against its simulator.

mod actions;
mod frames;
mod profiles;
mod simulator;

//! The gate through its public API, driven as an engine drives it.

mod delegation;
mod frames;
mod handlers;
mod isolation;
mod page;
mod property;
mod recording;
mod reports;
mod scripts;
mod workers;

//! Exchanges, certificates and the state machine, through the public API.

mod claims;
mod delegation;
mod enrolment;
mod exchanges;
mod pins;
mod refusals;
mod renewal;
mod world;

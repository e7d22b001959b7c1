//! The Rust half of the C++ API, which `include/accjs/accjs.h` documents.
//!
//! Every function that C++ calls does its work inside `guard` or `attempt`, with a fallback
//! that blocks. Text crosses as bytes, since C++ cannot promise UTF-8. A handle that holds `None`
//! stands for a failure, and blocks wherever it is used.

mod document;
mod events;
mod gate;
#[allow(unsafe_code, unreachable_pub, reason = "cxx generates both")]
mod gate_ffi;
#[cfg(feature = "trust")]
mod receipt;
#[cfg(feature = "trust")]
mod trust;
#[cfg(feature = "trust")]
#[allow(unsafe_code, unreachable_pub, reason = "cxx generates both")]
mod trust_ffi;

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use url::Url;

use crate::gate_ffi::ffi::Failure;

/// `None` if `work` gives that, or panics.
fn guard<T>(work: impl FnOnce() -> Option<T>) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()?
}

/// Like [`guard`], and says in `failure` why there is no value.
fn attempt<T>(failure: &mut Failure, work: impl FnOnce() -> Result<T, Failure>) -> Option<T> {
    let result = guard(|| Some(work())).unwrap_or_else(|| Err(Failure::internal()));
    result.map_err(|cause| *failure = cause).ok()
}

impl Failure {
    fn new(code: &str, message: impl Display) -> Self {
        Self {
            code: code.to_owned(),
            message: message.to_string(),
        }
    }

    fn internal() -> Self {
        Self::new("internal_error", "the check itself failed")
    }

    fn invalid(message: impl Display) -> Self {
        Self::new("invalid_argument", message)
    }
}

fn utf8(bytes: &[u8]) -> Result<&str, Failure> {
    str::from_utf8(bytes).map_err(|_| Failure::invalid("text that is not UTF-8"))
}

/// The failure does not quote the URL, whose fragment may be a secret.
fn url(bytes: &[u8]) -> Result<Url, Failure> {
    let invalid = |error| Failure::invalid(format_args!("a URL that does not parse: {error}"));
    Url::parse(utf8(bytes)?).map_err(invalid)
}

#[cfg(test)]
mod tests {
    use super::{Failure, attempt};

    /// No argument from C++ is known to cause a panic, so the C++ tests cannot show this.
    #[test]
    fn a_panic_becomes_a_failure() {
        let mut failure = Failure::default();
        assert_eq!(attempt::<()>(&mut failure, || panic!("a bug")), None);
        assert_eq!(failure.code, "internal_error");
    }
}

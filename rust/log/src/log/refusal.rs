//! The log's answers other than 200.

use std::fmt::Display;

use accjs_trust::staple::Release;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::store::StoreError;
use crate::upload::UploadError;
use crate::wire::{NOT_LOGGED, Problem};

/// A message may quote what was submitted.
const MAX_MESSAGE_CHARS: usize = 1000;

pub(super) struct Refusal {
    status: StatusCode,
    code: &'static str,
    message: String,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, code: &'static str, message: impl Display) -> Self {
        Self {
            status,
            code,
            message: format!("{:.MAX_MESSAGE_CHARS$}", message.to_string()),
        }
    }

    pub(super) fn bad_request(message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad_request", message)
    }

    pub(super) fn not_found() -> Self {
        Self::new(
            StatusCode::NOT_FOUND,
            "not_found",
            "the log has nothing at this path",
        )
    }

    pub(super) fn not_logged() -> Self {
        Self::new(
            StatusCode::NOT_FOUND,
            NOT_LOGGED,
            "the log has no release for this URL",
        )
    }

    pub(super) fn busy() -> Self {
        Self::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "busy",
            "the log is overloaded; try again",
        )
    }

    pub(super) fn internal() -> Self {
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "internal",
            "the log failed",
        )
    }

    pub(super) fn not_above(latest: &Release, submitted: &Release) -> Self {
        let version = latest.version().as_str();
        let (code, message) = if latest.version() > submitted.version() {
            (
                "version_superseded",
                format!("the log has the higher version {version} for this URL"),
            )
        } else {
            (
                "version_taken",
                format!("the log has other content as version {version}; raise the version"),
            )
        };
        Self::new(StatusCode::CONFLICT, code, message)
    }

    /// The database's own words may name hosts and paths, so they go to the operator alone.
    pub(super) fn storage(error: &StoreError) -> Self {
        match error {
            StoreError::Full => Self::new(StatusCode::INSUFFICIENT_STORAGE, "storage_full", error),
            _ => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "storage_failed",
                "the log's storage failed",
            ),
        }
    }

    pub(super) fn is_temporary(&self) -> bool {
        self.status.is_server_error()
    }
}

impl From<accjs_trust::Error> for Refusal {
    fn from(error: accjs_trust::Error) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, error.code(), error)
    }
}

impl From<UploadError> for Refusal {
    fn from(error: UploadError) -> Self {
        Self::new(error.status(), error.code(), error)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let retry = self.is_temporary();
        let problem = Problem {
            code: self.code.into(),
            message: self.message,
        };
        let mut response = (self.status, super::reads::json(&problem)).into_response();
        if retry {
            response
                .headers_mut()
                .insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}

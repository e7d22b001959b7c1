//! Why a site could not be read.

/// Why a site could not be read, or its manifest written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A [`Source`](crate::Source) failed.
    #[error("cannot read {0}: {1}")]
    Read(String, std::io::Error),
    /// A path leads out of the site's folder. The file was not read.
    #[error("{0} leads outside the site's folder, so it is not read")]
    Outside(String),
    /// There is no page at this URL.
    #[error("the site has no HTML page for {0}")]
    NoPage(String),
    /// A page needs this script file, and the site does not have it.
    #[error("{0}, which is not inside the site's folder")]
    NoScript(String),
    /// The site passes a limit.
    #[error("{0} has more than {1} {2}")]
    TooLarge(String, usize, &'static str),
    /// What was found makes no valid manifest.
    #[error(transparent)]
    Manifest(#[from] accjs_manifest::Error),
}

//! Which URLs the network cannot tamper with unseen, and where they lead.

use std::net::IpAddr;

use url::{Host, Url};

/// Whether `url` is HTTPS, or HTTP to this machine.
pub fn is_secure(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url))
}

/// <https://w3c.github.io/webappsec-secure-contexts/#is-origin-trustworthy>
fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => is_localhost(name),
        None => false,
    }
}

/// Whether `url` is on loopback, or on a host that systems commonly take for it.
pub(crate) fn may_be_this_machine(url: &Url) -> bool {
    let is_own = |address: IpAddr| address.is_loopback() || address.is_unspecified();
    match url.host() {
        Some(Host::Ipv4(address)) => is_own(address.into()),
        Some(Host::Ipv6(address)) => is_own(address.to_canonical()),
        Some(Host::Domain(name)) => is_localhost(name.trim_end_matches('.')),
        None => false,
    }
}

fn is_localhost(name: &str) -> bool {
    name == "localhost" || name.ends_with(".localhost")
}

/// The URL as a server sees it: <https://www.rfc-editor.org/rfc/rfc9110#section-7.1>.
pub(crate) fn target(url: &Url) -> Url {
    let mut url = url.clone();
    url.set_fragment(None);
    // These fail only for a URL that cannot hold credentials.
    let _ = url.set_username("");
    let _ = url.set_password(None);
    url
}

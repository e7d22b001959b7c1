//! Gathering a manifest, its chain and its staple. Judging them is in [`super::judge`].

use std::sync::Arc;
use std::time::SystemTime;

use url::Url;

use super::enrolment::META_WINDOW;
use super::{Enrolled, FetchError, Input, Reason, Response, Step};
use crate::staple::Staple;
use crate::transport::may_be_this_machine;
use crate::{Chain, Error, Pin, SignedManifest, Trust, VerifiedManifest, is_secure};

/// What a visit is waiting for.
#[derive(Clone, Debug)]
pub(super) enum State {
    New,
    Body,
    Fetching {
        url: Url,
        source: Source,
        wanted: Wanted,
    },
    Storing(Enrolled, Pin),
    Done,
}

#[derive(Clone, Debug)]
pub(super) enum Wanted {
    Manifest,
    Chain {
        signed: SignedManifest,
        may_renew: bool,
    },
    Renewal {
        signed: SignedManifest,
        expiry: Error,
    },
    Staple(VerifiedManifest),
}

impl Wanted {
    fn limit(&self) -> usize {
        match self {
            Self::Manifest => SignedManifest::MAX_SIZE,
            Self::Chain { .. } => Chain::MAX_SIZE,
            Self::Renewal { .. } => SignedManifest::MAX_VALIDITY_SIZE,
            Self::Staple(_) => Staple::MAX_BYTES,
        }
    }
}

/// How the manifest was named.
#[derive(Clone, Debug)]
pub(super) struct Source {
    /// The manifest's URL. An inline manifest may have none.
    link: Option<Url>,
    /// Whether the response itself named it, rather than only the block of a parent's manifest.
    by_response: bool,
}

/// One call of [`Visit::step`](super::Visit::step).
pub(super) struct Flow<'a> {
    pub(super) response: &'a Response,
    pub(super) trust: &'a mut Trust,
    pub(super) now: SystemTime,
    /// Set once the signature is known to be good, to go with any refusal.
    pub(super) signed: Option<VerifiedManifest>,
}

pub(super) type Next = Result<(State, Step), Reason>;

impl Flow<'_> {
    pub(super) fn advance(&mut self, state: State, input: Input<'_>) -> Next {
        match (state, input) {
            (State::New, Input::Start) => self.start(),
            (State::Body, Input::Body(body)) => {
                let body = body.map_err(Reason::BodyUnavailable)?;
                match self.response.headers.meta_link(body, &self.response.url)? {
                    None => self.without_manifest(),
                    link => self.enrol(Source {
                        link,
                        by_response: true,
                    }),
                }
            }
            (
                State::Fetching {
                    url,
                    source,
                    wanted,
                },
                Input::Fetched(answer),
            ) => self.fetched(url, source, wanted, answer),
            (State::Storing(enrolled, pin), Input::Stored(result)) => {
                self.signed = Some(enrolled.verified.clone());
                result.map_err(Reason::PinNotStored)?;
                self.trust.remember(&self.response.partition, pin);
                self.conclude(enrolled, false)
            }
            _ => Err(Reason::UnexpectedInput),
        }
    }

    fn start(&mut self) -> Next {
        let Response {
            url,
            headers,
            delegation,
            ..
        } = self.response;
        if !matches!(url.scheme(), "http" | "https") {
            return self.without_manifest();
        }
        self.check_delegate(self.response.subject())?;
        let link = headers.link(url)?;
        let inline = headers.has_manifest()?;
        // The parent's developer signed the block; nobody signed the headers.
        if let Some(declared) = delegation
            .as_ref()
            .and_then(|block| block.manifest_url.clone())
        {
            self.enrol(Source {
                by_response: link.as_ref() == Some(&declared),
                link: Some(declared),
            })
        } else if inline || link.is_some() {
            self.enrol(Source {
                link,
                by_response: true,
            })
        } else if headers.may_be_html() && !self.response.is_script() {
            Ok((State::Body, Step::ReadBody(META_WINDOW)))
        } else {
            self.without_manifest()
        }
    }

    fn enrol(&mut self, source: Source) -> Next {
        for url in [&self.response.url, self.response.subject()] {
            if !is_secure(url) {
                return Err(Error::InsecureUrl(url.origin().ascii_serialization()).into());
            }
        }
        if let Some(cached) = self.cached(&source) {
            return self.verified(source, cached);
        }
        if source.by_response
            && let Some(signed) = self.response.headers.manifest()?
        {
            return self.signed(source, signed, None, true);
        }
        match source.link.clone() {
            Some(link) => self.fetch(link, source, Wanted::Manifest),
            None => self.without_manifest(),
        }
    }

    /// The staple only selects here. It is verified later, as if the manifest had been fetched.
    fn cached(&self, source: &Source) -> Option<VerifiedManifest> {
        source.by_response.then_some(())?;
        let staple = self.response.headers.staple().ok()??;
        let digest = staple.release().payload_sha256();
        let cached = self
            .trust
            .cache
            .get(&self.response.partition, digest, self.now)?;
        // Else a refusal would tell one origin what the user has loaded from another.
        cached
            .manifest()
            .covers(self.response.subject())
            .then(|| cached.clone())
    }

    /// Beside a block's `manifest_url`, the response may carry the staple of another manifest.
    fn header_staple(
        &self,
        source: &Source,
        verified: &VerifiedManifest,
    ) -> Result<Option<Arc<Staple>>, Reason> {
        let staple = self.response.headers.staple();
        if source.by_response {
            return staple;
        }
        let staple = staple.ok().flatten();
        Ok(staple.filter(|staple| *staple.release().payload_sha256() == verified.payload_sha256()))
    }

    fn fetch(&self, url: Url, source: Source, wanted: Wanted) -> Next {
        // A site on the web may not have us fetch from the user's own machine.
        let inwards = may_be_this_machine(&url) && !may_be_this_machine(self.response.subject());
        if !is_secure(&url) || inwards {
            return Err(Error::InsecureUrl(url.into()).into());
        }
        let step = Step::Fetch {
            url: url.clone(),
            limit: wanted.limit(),
        };
        Ok((
            State::Fetching {
                url,
                source,
                wanted,
            },
            step,
        ))
    }

    fn fetched(
        &mut self,
        url: Url,
        source: Source,
        wanted: Wanted,
        answer: Result<&[u8], FetchError>,
    ) -> Next {
        let answer = match answer {
            Ok(bytes) if bytes.len() > wanted.limit() => Err(FetchError::TooLarge),
            other => other,
        };
        let failed = |cause| Reason::Fetch {
            url: url.to_string(),
            cause,
        };
        match wanted {
            Wanted::Manifest => {
                let signed = SignedManifest::parse(answer.map_err(failed)?)?;
                self.signed(source, signed, None, true)
            }
            Wanted::Chain { signed, may_renew } => {
                let chain = Chain::from_cbor(answer.map_err(failed)?)?;
                self.signed(source, signed, Some(&chain), may_renew)
            }
            Wanted::Renewal { signed, expiry } => {
                let renewed = answer
                    .ok()
                    .and_then(|validity| signed.renewed(validity, self.now).ok());
                self.signed(source, renewed.ok_or(expiry)?, None, false)
            }
            Wanted::Staple(verified) => {
                self.signed = Some(verified.clone());
                let staple = match answer {
                    Ok(bytes) => Staple::parse(bytes)?,
                    Err(cause @ FetchError::Status(400..500)) => {
                        return Err(Reason::NotLogged(failed(cause).to_string()));
                    }
                    Err(cause) => return Err(failed(cause)),
                };
                self.stapled(&source, verified, staple.into())
            }
        }
    }

    fn signed(
        &mut self,
        source: Source,
        signed: SignedManifest,
        chain: Option<&Chain>,
        may_renew: bool,
    ) -> Next {
        let result = match signed.verify(&self.trust.roots, chain, self.now) {
            // The chain of an expired signature is not worth fetching, and may be gone.
            Err(Error::ChainMissing(_)) => match signed.check_period(self.now) {
                Ok(()) => {
                    let url = signed.cert_url().clone();
                    return self.fetch(url, source, Wanted::Chain { signed, may_renew });
                }
                Err(error) => Err(error),
            },
            other => other,
        };
        match result {
            Ok(verified) => self.verified(source, verified),
            Err(expiry) if expiry.ended().is_some() && may_renew => {
                let url = signed.validity_url().clone();
                if url.origin() != signed.request_url().origin() {
                    return Err(expiry.into());
                }
                let wanted = Wanted::Renewal {
                    signed,
                    expiry: expiry.clone(),
                };
                self.fetch(url, source, wanted).map_err(|_| expiry.into())
            }
            Err(error) => Err(error.into()),
        }
    }

    fn verified(&mut self, source: Source, verified: VerifiedManifest) -> Next {
        self.signed = Some(verified.clone());
        // `conclude` checks this again. Here it saves a fetch, and names the graver fault first.
        self.check_manifest(&verified)?;
        match (self.header_staple(&source, &verified)?, source.link.clone()) {
            (Some(staple), _) => self.stapled(&source, verified, staple),
            (None, Some(mut url)) => {
                url.set_path(&format!("{}.staple", url.path()));
                self.fetch(url, source, Wanted::Staple(verified))
            }
            (None, None) => Err(Reason::NotLogged(format!(
                "there is no {} header",
                Staple::HEADER
            ))),
        }
    }

    fn stapled(
        &mut self,
        source: &Source,
        verified: VerifiedManifest,
        staple: Arc<Staple>,
    ) -> Next {
        // Only an origin's own responses change its pins. Else any site could hold another to a
        // manifest that it has logged but does not serve, and so lock its users out.
        let own =
            source.by_response && self.response.url.origin() == verified.manifest().url.origin();
        self.conclude(Enrolled { verified, staple }, own)
    }
}

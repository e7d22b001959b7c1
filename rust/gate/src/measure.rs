//! Hashing code, as text or as a stream of bytes.

use std::ops::BitOr;

use accjs_manifest::{Algorithm, Charset, Digest};
use sha2::{Digest as _, Sha256, Sha384, Sha512};
use url::Url;

use crate::Policy;

/// Source text, as an engine holds it. The same text has the same hash in every form.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Text<'a> {
    /// UTF-8.
    Utf8(&'a str),
    /// One byte for each code point up to U+00FF.
    Latin1(&'a [u8]),
    /// UTF-16. A lone surrogate hashes as its own three bytes, as in
    /// [WTF-8](https://simonsapin.github.io/wtf-8/), so two texts never share a hash.
    Utf16(&'a [u16]),
}

impl<'a> From<&'a str> for Text<'a> {
    fn from(text: &'a str) -> Self {
        Self::Utf8(text)
    }
}

/// A set of hash functions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Algorithms(u8);

impl Algorithms {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const SHA256: Self = Self::of(Algorithm::Sha256);
    pub(crate) const ALL: Self = Self(u8::MAX);

    pub(crate) const fn of(algorithm: Algorithm) -> Self {
        Self(1 << algorithm as u8)
    }

    pub(crate) fn or_if_none(self, other: Self) -> Self {
        if self == Self::NONE { other } else { self }
    }

    fn has(self, algorithm: Algorithm) -> bool {
        self.0 & Self::of(algorithm).0 != 0
    }

    pub(crate) fn hash_bytes(self, bytes: &[u8]) -> Digests {
        // For a small script, setting up and moving a `Hasher` costs as much as the hash.
        Digests([
            self.hash_by::<Sha256>(Algorithm::Sha256, bytes),
            self.hash_by::<Sha384>(Algorithm::Sha384, bytes),
            self.hash_by::<Sha512>(Algorithm::Sha512, bytes),
        ])
    }

    fn hash_by<D: sha2::Digest>(self, algorithm: Algorithm, bytes: &[u8]) -> Option<Digest> {
        let hash = self.has(algorithm).then(|| D::digest(bytes))?;
        Digest::new(algorithm, &hash)
    }

    pub(crate) fn hash_text(self, text: Text<'_>) -> Digests {
        match text {
            _ if self == Self::NONE => Digests::default(),
            Text::Utf8(text) => self.hash_bytes(text.as_bytes()),
            Text::Latin1(bytes) if bytes.is_ascii() => self.hash_bytes(bytes),
            Text::Latin1(bytes) => self.hash_code_points(bytes.iter().map(|&byte| Ok(byte.into()))),
            Text::Utf16(units) => {
                let decoded = char::decode_utf16(units.iter().copied());
                self.hash_code_points(decoded.map(|one| one.map_err(|e| e.unpaired_surrogate())))
            }
        }
    }

    /// An `Err` item is a lone surrogate.
    fn hash_code_points(self, code_points: impl Iterator<Item = Result<char, u16>>) -> Digests {
        let mut hasher = Hasher::new(self);
        let (mut buffer, mut used) = ([0; 1024], 0);
        for code_point in code_points {
            if buffer.len() - used < 4 {
                hasher.update(&buffer[..used]);
                used = 0;
            }
            used += match code_point {
                Ok(character) => character.encode_utf8(&mut buffer[used..]).len(),
                Err(surrogate) => {
                    let [high, low] = surrogate.to_be_bytes();
                    let middle = 0x80 | (high & 0x0f) << 2 | low >> 6;
                    buffer[used..used + 3].copy_from_slice(&[0xed, middle, 0x80 | low & 0x3f]);
                    3
                }
            };
        }
        hasher.update(&buffer[..used]);
        hasher.finish()
    }
}

impl BitOr for Algorithms {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl FromIterator<Self> for Algorithms {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        sets.into_iter().fold(Self::NONE, Self::bitor)
    }
}

struct Hasher(Option<Sha256>, Option<Sha384>, Option<Sha512>);

impl Hasher {
    fn new(algorithms: Algorithms) -> Self {
        Self(
            algorithms.has(Algorithm::Sha256).then(Sha256::new),
            algorithms.has(Algorithm::Sha384).then(Sha384::new),
            algorithms.has(Algorithm::Sha512).then(Sha512::new),
        )
    }

    fn update(&mut self, bytes: &[u8]) {
        self.0.iter_mut().for_each(|state| state.update(bytes));
        self.1.iter_mut().for_each(|state| state.update(bytes));
        self.2.iter_mut().for_each(|state| state.update(bytes));
    }

    fn finish(self) -> Digests {
        Digests([
            (self.0).and_then(|state| Digest::new(Algorithm::Sha256, &state.finalize())),
            (self.1).and_then(|state| Digest::new(Algorithm::Sha384, &state.finalize())),
            (self.2).and_then(|state| Digest::new(Algorithm::Sha512, &state.finalize())),
        ])
    }
}

/// One piece of code's hashes, by each function that some block might use.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Digests([Option<Digest>; 3]);

impl Digests {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Digest> + Clone {
        self.0.iter().flatten()
    }

    pub(crate) fn sha256(&self) -> Option<Digest> {
        self.0[0]
    }

    pub(crate) fn first(&self) -> Option<Digest> {
        self.iter().next().copied()
    }

    pub(crate) fn has(&self, wanted: Option<Digest>) -> bool {
        wanted.is_some() && self.0.contains(&wanted)
    }

    /// The hash to show beside `expected`.
    pub(crate) fn like(&self, expected: Option<Digest>) -> Option<Digest> {
        let algorithm = expected.map(|expected| expected.algorithm());
        let same = self.iter().find(|own| Some(own.algorithm()) == algorithm);
        same.copied().or_else(|| self.first())
    }
}

/// What the bytes seen so far say about how they decode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Decoding {
    start: [u8; 3],
    start_length: usize,
    has_non_ascii: bool,
}

impl Decoding {
    pub(crate) fn update(&mut self, bytes: &[u8]) {
        let taken = bytes.len().min(self.start.len() - self.start_length);
        self.start[self.start_length..][..taken].copy_from_slice(&bytes[..taken]);
        self.start_length += taken;
        self.has_non_ascii = self.has_non_ascii || !bytes.is_ascii();
    }

    /// Whether both encodings give the same text. A byte order mark overrides either:
    /// <https://encoding.spec.whatwg.org/#decode>.
    pub(crate) fn is_same(&self, one: Charset, other: Charset) -> bool {
        one == other
            || matches!(
                self.start,
                [0xef, 0xbb, 0xbf] | [0xfe, 0xff, _] | [0xff, 0xfe, _]
            )
            || (!self.has_non_ascii && one.is_ascii_compatible() && other.is_ascii_compatible())
    }
}

/// Whether the page may read a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// It passed CORS, or was served by the origin of the document's URL, sandboxed or not.
    Readable,
    /// It is [CORS-cross-origin](https://html.spec.whatwg.org/#cors-cross-origin).
    Opaque,
}

/// The head of a script file's response.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Response {
    pub(crate) requested: Url,
    pub(crate) charset: Charset,
    access: Access,
    pub(crate) delegate: Option<Policy>,
    is_from_delegate: bool,
}

impl Response {
    /// `requested` is the URL before any redirect. `charset` is what the engine will decode by if
    /// there is no byte order mark; for modules and workers that is always UTF-8.
    pub fn new(requested: Url, access: Access, charset: Charset) -> Self {
        Self {
            requested,
            charset,
            access,
            delegate: None,
            is_from_delegate: false,
        }
    }

    /// Adds the verified manifest that [`Document::delegation`](crate::Document::delegation) asked
    /// for. `served_from` is the URL after redirects.
    #[must_use]
    pub fn delegate(mut self, policy: Policy, served_from: &Url) -> Self {
        self.is_from_delegate = served_from.origin() == policy.manifest().url.origin();
        self.delegate = Some(policy);
        self
    }

    pub(crate) fn is_opaque(&self) -> bool {
        self.access == Access::Opaque
    }

    /// Matching an opaque file against its own origin's public manifest tells nobody anything.
    pub(crate) fn delegate_may_assert(&self) -> bool {
        !self.is_opaque() || self.is_from_delegate
    }
}

/// A script file on its way. Feed it the body, after content decoding, as that arrives.
#[must_use]
pub struct Download {
    response: Response,
    hasher: Hasher,
    decoding: Decoding,
}

impl Download {
    pub(crate) fn new(response: Response, algorithms: Algorithms) -> Self {
        Self {
            response,
            hasher: Hasher::new(algorithms),
            decoding: Decoding::default(),
        }
    }

    /// Hashes the next part of the body.
    pub fn update(&mut self, bytes: &[u8]) {
        // Small parts are still in the cache for the second pass.
        for part in bytes.chunks(16 << 10) {
            self.hasher.update(part);
            self.decoding.update(part);
        }
    }

    /// Ends the body.
    pub fn finish(self) -> Measurement {
        Measurement {
            response: self.response,
            digests: self.hasher.finish(),
            decoding: self.decoding,
        }
    }
}

/// What the gate knows of one script file's bytes. Keep it with those bytes, never with their URL.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Measurement {
    pub(crate) response: Response,
    pub(crate) digests: Digests,
    decoding: Decoding,
}

impl Measurement {
    /// Whether the engine's text is what `charset` would give.
    pub(crate) fn decodes_as(&self, charset: Charset) -> bool {
        self.decoding.is_same(self.response.charset, charset)
    }

    /// The hash to report, unless it would leak a response that the page may not read.
    pub(crate) fn shown(&self, expected: Option<Digest>) -> Option<Digest> {
        self.digests
            .like(expected)
            .filter(|_| !self.response.is_opaque())
    }
}

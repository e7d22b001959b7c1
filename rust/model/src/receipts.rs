//! Real receipts, genuine and not, put before the real browser's and the real public's checks.

use std::collections::BTreeMap;

use accjs_trust::claim::Claim;
use accjs_trust::issue::{Purpose, generate_key};
use accjs_trust::receipt::{
    CERTIFICATE_HEADER, Challenge, DIGEST_HEADER, NONCE_HEADER, ReceiptRequest, ReceiptSigner,
};
use accjs_trust::{Chain, SigningKey, staple};
use base64::prelude::*;
use serde_json::json;

use crate::exchanges::{Exchange, Exchanges, LONG, Seal, self_certified};
use crate::memo::Memo;
use crate::staples::{Staple, Staples};
use crate::terms::{ADVERSARYS_HOST, HOST, Hour, Release, sha256, url};

type Headers = BTreeMap<&'static str, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Request {
    pub(crate) method: &'static str,
    pub(crate) path: &'static str,
    /// The seed of the nonce.
    pub(crate) nonce: u8,
}

impl Request {
    fn challenge(self) -> Challenge {
        Challenge::from_seed(self.method, &url(self.path), [self.nonce; 32]).unwrap()
    }

    fn nonce_header(self) -> String {
        let challenge = self.challenge();
        let header = challenge.headers().find(|(name, _)| *name == NONCE_HEADER);
        header.unwrap().1.to_owned()
    }
}

/// All that a receipt states.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Response {
    pub(crate) request: Request,
    pub(crate) status: u16,
    pub(crate) content_type: Option<&'static str>,
    pub(crate) body: &'static str,
    pub(crate) staple: Staple,
    pub(crate) date: Hour,
}

/// Whose signature a receipt has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Key {
    Server,
    Developer,
    OwnAuthority,
    OtherHost,
    /// The server's last, found after its certificate had expired.
    Expired,
    /// The adversary's, sent with the server's certificate.
    Uncertified,
}

/// A signature over one response, attached to that one or to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Receipt {
    pub(crate) key: Key,
    pub(crate) signed: Response,
    pub(crate) shown: Response,
    /// Whether the digest header is that of the shown body, rather than the signed one's.
    pub(crate) is_redigested: bool,
}

pub(crate) struct Receipts {
    exchanges: Exchanges,
    staples: Staples,
    server: ReceiptSigner,
    server_chain: Chain,
    signed: Memo<(Response, Key), Headers>,
    accepted: Memo<(Receipt, Request), bool>,
    believed: Memo<(Receipt, Release), bool>,
}

impl Receipts {
    pub(crate) fn new() -> Self {
        let exchanges = Exchanges::new();
        let (key, server_chain) = exchanges.certify(Purpose::Server, HOST, LONG);
        Self {
            exchanges,
            staples: Staples::new(),
            server: ReceiptSigner::new(key, &server_chain).unwrap(),
            server_chain,
            signed: Memo::default(),
            accepted: Memo::default(),
            believed: Memo::default(),
        }
    }

    /// Whether a browser that sent `request` takes this as the answer.
    pub(crate) fn browser_accepts(&self, request: Request, receipt: Receipt) -> bool {
        self.accepted.get((receipt, request), || {
            let Response { status, body, .. } = receipt.shown;
            let (headers, roots) = (self.headers(receipt), self.exchanges.roots());
            (request.challenge())
                .verify(status, headers, body.as_bytes(), &roots, Hour::START.time())
                .is_ok()
        })
    }

    /// Whether a claim file of this page, under the developer's signed `release`, verifies.
    pub(crate) fn public_accepts(&self, receipt: Receipt, release: Release) -> bool {
        self.believed.get((receipt, release), || {
            let (shown, request) = (receipt.shown, receipt.shown.request);
            let manifest = self.exchanges.bytes(Exchange(release, Seal::Developer));
            let file = json!({
                "accjs_claim": 1,
                "page": {
                    "receipt": {
                        "method": request.method,
                        "url": url(request.path),
                        "nonce": request.nonce_header(),
                        "status": shown.status,
                        "headers": self.headers(receipt),
                    },
                    "body": BASE64_STANDARD.encode(shown.body),
                },
                "scripts": [],
                "manifest": BASE64_STANDARD.encode(manifest),
                "chain": BASE64_STANDARD.encode(self.exchanges.developer_chain().to_cbor()),
            });
            let claim = Claim::parse(file.to_string().as_bytes()).unwrap();
            (claim.verify(&self.exchanges.roots(), &self.staples.policy())).is_ok()
        })
    }

    fn headers(&self, receipt: Receipt) -> Headers {
        let mut headers = self.own_headers(receipt.shown);
        let key = (receipt.signed, receipt.key);
        headers.extend(self.signed.get(key, || self.sign(key.0, key.1)));
        if receipt.is_redigested {
            let digest = BASE64_STANDARD.encode(sha256(receipt.shown.body.as_bytes()));
            headers.insert(DIGEST_HEADER, format!("sha-256=:{digest}:"));
        }
        headers
    }

    /// The headers that a response has before it is signed.
    fn own_headers(&self, response: Response) -> Headers {
        let staple = BASE64_STANDARD.encode(self.staples.text(response.staple));
        let content_type = (response.content_type).map(|value| ("content-type", value.to_owned()));
        (content_type.into_iter())
            .chain([(staple::Staple::HEADER, staple)])
            .collect()
    }

    /// The headers that signing adds.
    fn sign(&self, response: Response, key: Key) -> Headers {
        let Request { method, path, .. } = response.request;
        let nonce = response.request.nonce_header();
        let request = ReceiptRequest::verify(method, &url(path), nonce.as_bytes()).unwrap();
        let (own, digest) = (self.own_headers(response), sha256(response.body.as_bytes()));
        let added =
            (self.server).sign(request, response.status, own, &digest, response.date.time());
        let added = added.unwrap().into_iter().collect();
        let certify = |purpose, host, end| self.exchanges.certify(purpose, host, end);
        let signer = match key {
            Key::Server => return added,
            Key::Developer => certify(Purpose::Developer, HOST, LONG),
            Key::OwnAuthority => self_certified(Purpose::Server),
            Key::OtherHost => certify(Purpose::Server, ADVERSARYS_HOST, LONG),
            Key::Expired => certify(Purpose::Server, HOST, Hour::LAPSE),
            Key::Uncertified => (generate_key().unwrap().0, self.server_chain.clone()),
        };
        self.sign_again(response, added, signer)
    }

    /// Signs as the server did, but with any key and chain. The real signer refuses some.
    fn sign_again(
        &self,
        response: Response,
        mut added: Headers,
        (key, chain): (SigningKey, Chain),
    ) -> Headers {
        let key_id = |chain: &Chain| BASE64_STANDARD.encode(sha256(chain.leaf()));
        let input = added["signature-input"].replace(&key_id(&self.server_chain), &key_id(&chain));
        let parameters = input.strip_prefix("accjs=").unwrap();

        let mut values = self.own_headers(response);
        values.extend([
            ("@method", response.request.method.to_owned()),
            ("@target-uri", url(response.request.path).into()),
            ("@status", response.status.to_string()),
            (NONCE_HEADER, response.request.nonce_header()),
            (DIGEST_HEADER, added[DIGEST_HEADER].clone()),
        ]);
        // https://www.rfc-editor.org/rfc/rfc9421#section-2.5
        let mut base = String::new();
        for identifier in parameters[1..parameters.find(')').unwrap()].split(' ') {
            let name = identifier.split('"').nth(1).unwrap();
            base += &format!("{identifier}: {}\n", values[name]);
        }
        base += &format!("\"@signature-params\": {parameters}");

        let bytes = |bytes: &[u8]| format!(":{}:", BASE64_STANDARD.encode(bytes));
        let signature = bytes(&key.sign_fixed(base.as_bytes()).unwrap());
        let certificates: Vec<_> = chain.certificates().map(bytes).collect();
        added.extend([
            ("signature", format!("accjs={signature}")),
            ("signature-input", input),
            (CERTIFICATE_HEADER, certificates.join(", ")),
        ]);
        added
    }
}

use std::time::{Duration, SystemTime};

use super::*;
use crate::exchange::sha256;
use crate::issue::{Authority, Purpose, SignOptions, Signer, Status, generate_key};
use crate::staple::{LogKey, MemoryLog};
use crate::{Error, SigningKey};

type Headers = Vec<(&'static str, String)>;

const BODY: &[u8] = b"<script>start()</script>";
const HOUR: Duration = Duration::from_secs(3600);

struct Site {
    now: SystemTime,
    url: Url,
    authority: Authority,
    server: ReceiptSigner,
}

impl Site {
    fn new() -> Self {
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000);
        let authority = Authority::generate(now).unwrap();
        let (key, chain) = authority.server("example.com", now).unwrap();
        let server = ReceiptSigner::new(key, &chain).unwrap();
        Self {
            now,
            url: "https://example.com/a?b".parse().unwrap(),
            authority,
            server,
        }
    }

    fn ask(&self) -> Challenge {
        Challenge::new("GET", &self.url).unwrap()
    }

    fn answer(&self, challenge: &Challenge, extra: &[(&'static str, &str)]) -> Headers {
        let request =
            ReceiptRequest::verify("GET", &self.url, nonce(challenge).as_bytes()).unwrap();
        let mut headers = vec![("Content-Type", "text/html".to_owned())];
        headers.extend(extra.iter().map(|(name, value)| (*name, value.to_string())));
        let receipt = self
            .server
            .sign(request, 200, headers.clone(), &sha256(BODY), self.now);
        [headers, receipt.unwrap()].concat()
    }

    fn verify(&self, challenge: Challenge, headers: Headers) -> Result<Receipt, ReceiptError> {
        challenge.verify(200, headers, BODY, &self.authority.roots(), self.now)
    }

    fn visit(&self, edit: impl FnOnce(&mut Headers)) -> Result<Receipt, ReceiptError> {
        let challenge = self.ask();
        let mut headers = self.answer(&challenge, &[]);
        edit(&mut headers);
        self.verify(challenge, headers)
    }

    fn refusal(&self, edit: impl FnOnce(&mut Headers)) -> &'static str {
        self.visit(edit).unwrap_err().code()
    }
}

fn nonce(challenge: &Challenge) -> String {
    challenge
        .headers()
        .find(|(name, _)| *name == NONCE_HEADER)
        .unwrap()
        .1
        .to_owned()
}

fn replace<'a>(header: &'a str, old: &'a str, new: &'a str) -> impl FnOnce(&mut Headers) + 'a {
    move |headers| {
        let (_, value) = headers
            .iter_mut()
            .find(|(name, _)| *name == header)
            .unwrap();
        assert!(value.contains(old), "{value}");
        *value = value.replacen(old, new, 1);
    }
}

#[test]
fn an_honest_response_gives_a_receipt_without_cookies_or_foreign_signatures() {
    let site = Site::new();
    let receipt = site.visit(|headers| {
        headers.push(("set-cookie", "session=secret".into()));
        headers.push((
            "signature-input",
            r#"cdn=("@status");keyid="secret""#.into(),
        ));
        headers.push(("signature", "cdn=:AAAA:".into()));
    });
    let receipt = receipt.unwrap();
    assert_eq!((receipt.url(), receipt.created()), (&site.url, site.now));
    assert_eq!(receipt.content_type(), Some("text/html"));
    assert!(!format!("{receipt:?}").contains("secret"));
}

#[test]
fn fragments_and_credentials_stay_out() {
    let site = Site::new();
    let url = "https://user:secret@example.com/a?b#secret"
        .parse()
        .unwrap();
    let challenge = Challenge::new("GET", &url).unwrap();
    let headers = site.answer(&challenge, &[]);
    assert_eq!(site.verify(challenge, headers).unwrap().url(), &site.url);
}

#[test]
fn two_challenges_share_neither_nonce_nor_key() {
    let site = Site::new();
    let (first, second) = (nonce(&site.ask()), nonce(&site.ask()));
    assert_eq!(first.split(';').count(), 3);
    assert!(
        first
            .split(';')
            .zip(second.split(';'))
            .all(|(one, other)| one != other)
    );
}

#[test]
fn a_nonce_holds_for_one_method_and_url() {
    let site = Site::new();
    let nonce = nonce(&site.ask());
    let other = site.url.join("?c").unwrap();
    let padded = format!("{nonce};pad=\"{}\"", "x".repeat(100));
    let cases = [
        ("POST", &site.url, &*nonce),
        ("GET", &other, &nonce),
        ("GET", &site.url, &padded),
    ];
    for (method, url, header) in cases {
        let refusal = ReceiptRequest::verify(method, url, header.as_bytes()).unwrap_err();
        assert_eq!(refusal, ReceiptError::NonceInvalid);
    }
}

#[test]
fn a_replayed_receipt_is_refused_even_when_relabelled() {
    let site = Site::new();
    let (old, new) = (site.ask(), site.ask());
    let mut headers = site.answer(&old, &[]);
    assert_eq!(
        site.verify(site.ask(), headers.clone()),
        Err(ReceiptError::Replayed)
    );
    replace("signature-input", &nonce(&old)[1..45], &nonce(&new)[1..45])(&mut headers);
    assert_eq!(
        site.verify(new, headers),
        Err(ReceiptError::SignatureInvalid)
    );
}

#[test]
fn each_altered_part_is_refused_under_its_code() {
    let site = Site::new();
    let input = |old, new| site.refusal(replace("signature-input", old, new));
    assert_eq!(
        site.refusal(|headers| headers.truncate(1)),
        "receipt_missing"
    );
    assert_eq!(input("accjs=", "other="), "receipt_missing");
    assert_eq!(input("(", "(("), "receipt_malformed");
    assert_eq!(input("(", r#"("set-cookie" "#), "receipt_malformed");
    assert_eq!(input("(", r#"("@status" "#), "receipt_malformed");
    assert_eq!(input("-v1", "-v2"), "receipt_malformed");
    assert_eq!(input("ecdsa-p256", "hmac"), "receipt_malformed");
    assert_eq!(input("keyid=\"", "keyid=\"A"), "receipt_malformed");
    assert_eq!(input("created=", "created=-"), "receipt_malformed");
    assert_eq!(input(r#""@target-uri";req "#, ""), "receipt_incomplete");
    assert_eq!(
        input("created=18", "created=17"),
        "receipt_signature_invalid"
    );
    assert_eq!(
        site.refusal(replace("Content-Type", "html", "xml")),
        "receipt_signature_invalid"
    );
    assert_eq!(
        site.refusal(|headers| headers.push(headers[0].clone())),
        "receipt_signature_invalid"
    );
    assert_eq!(
        site.refusal(|headers| drop(headers.remove(0))),
        "receipt_malformed"
    );
    for name in [Staple::HEADER, "content-disposition"] {
        assert_eq!(
            site.refusal(|headers| headers.push((name, "x".into()))),
            "receipt_incomplete"
        );
    }
    let huge = ("signature", "x".repeat(200_000));
    assert_eq!(
        site.refusal(|headers| headers.push(huge)),
        "receipt_malformed"
    );
}

#[test]
fn status_body_and_date_are_bound() {
    let site = Site::new();
    let code = |status, body: &[u8], now| {
        let challenge = site.ask();
        let headers = site.answer(&challenge, &[]);
        let verified = challenge.verify(status, headers, body, &site.authority.roots(), now);
        verified.map_or_else(|error| error.code(), |_| "fine")
    };
    assert_eq!(code(404, BODY, site.now), "receipt_signature_invalid");
    assert_eq!(code(200, &BODY[1..], site.now), "receipt_body_altered");
    assert_eq!(code(200, BODY, site.now + HOUR), "fine");
    assert_eq!(code(200, BODY, site.now + 3 * HOUR), "receipt_misdated");
    assert_eq!(code(200, BODY, site.now - 3 * HOUR), "receipt_misdated");
}

#[test]
fn only_a_current_server_certificate_for_the_host_will_do() {
    let mut site = Site::new();
    let stranger = Authority::generate(site.now).unwrap();
    let current = Period::new(site.now - HOUR, 2 * HOUR);
    let ended = Period::new(site.now - 2 * HOUR, HOUR);
    let cases = [
        (Some(&stranger), Purpose::Server, "example.com", current),
        (None, Purpose::Server, "example.org", current),
        (None, Purpose::Server, "example.com", ended),
        (None, Purpose::Developer, "example.com", current),
    ];
    let refusals = cases.map(|(authority, purpose, host, period)| {
        let (key, _) = generate_key().unwrap();
        let authority = authority.unwrap_or(&site.authority);
        let chain = authority
            .issue(purpose, key.public_key(), &[host], period)
            .unwrap();
        site.server = ReceiptSigner::unchecked(key, &chain);
        site.visit(|_| ()).unwrap_err()
    });
    let expected = [
        ReceiptError::Certificate(Error::UnknownAuthority),
        ReceiptError::Certificate(Error::CertificateWrongHost("example.com".into())),
        ReceiptError::Certificate(Error::CertificateExpired(ended.end)),
        ReceiptError::DeveloperKey,
    ];
    assert_eq!(refusals, expected);
}

#[test]
fn a_pages_receipt_must_name_its_release_under_another_key() {
    let mut site = Site::new();
    let (key, pem) = generate_key().unwrap();
    let certify = |purpose: Purpose| {
        let period = purpose.period(site.now);
        site.authority
            .issue(purpose, key.public_key(), &["example.com"], period)
            .unwrap()
    };
    let (developer_chain, server_chain) = (certify(Purpose::Developer), certify(Purpose::Server));
    let period = Authority::ocsp_period(site.now);
    let chain = site
        .authority
        .with_ocsp(developer_chain, Status::Good, period)
        .unwrap();
    let json = br#"{"url": "https://example.com/a", "manifest_version": "1", "contents": []}"#;
    let signed = Signer::new(key, chain)
        .unwrap()
        .sign(json, &SignOptions::at(site.now))
        .unwrap();
    let manifest = signed
        .verify(&site.authority.roots(), None, site.now)
        .unwrap();

    let mut log = MemoryLog::new(LogKey::generate("log.example").unwrap());
    let [own, other] = [manifest.payload_sha256(), [0; 32]].map(|hash| {
        log.staple(&Release::new(manifest.manifest(), hash), site.now, HOUR)
            .to_header()
    });
    let check = |site: &Site, extra: &[(&'static str, &str)]| {
        let challenge = site.ask();
        let headers = site.answer(&challenge, extra);
        site.verify(challenge, headers)
            .unwrap()
            .check_release(&manifest)
    };
    assert_eq!(check(&site, &[(Staple::HEADER, &own)]), Ok(()));
    assert_eq!(
        check(&site, &[(Staple::HEADER, &other)]),
        Err(ReceiptError::OtherRelease)
    );
    assert_eq!(check(&site, &[]), Err(ReceiptError::OtherRelease));
    site.server = ReceiptSigner::new(SigningKey::from_pem(pem).unwrap(), &server_chain).unwrap();
    assert_eq!(
        check(&site, &[(Staple::HEADER, &own)]),
        Err(ReceiptError::DeveloperKey)
    );
}

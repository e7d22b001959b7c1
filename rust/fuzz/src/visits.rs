//! A visit: the headers and markup that enrol a page, and its steps in any order.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use accjs_trust::issue::{Authority, SignOptions};
use accjs_trust::staple::{LogKey, MemoryLog, Release, Staple};
use accjs_trust::{FetchError, Input, LINK_HEADER, Step, Trust, Visit};

use crate::{Choices, SITE, Target, message, of_choices, sample, sample_path, url};

const HOUR: Duration = Duration::from_secs(3600);

/// The input is a response. The server answers every fetch with the honest manifest.
pub(crate) fn enrolment() -> Target {
    let settings =
        accjs_host::pki::TrustSettings::read(&sample_path("claim-1/trust.json")).unwrap();
    let claim = accjs_trust::claim::Claim::parse(&sample("claim-1/targeted.claim")).unwrap();
    let honest = claim.verify(&settings.roots, &settings.policy).unwrap();
    let (file, now) = (honest.manifest.to_file(), honest.page.receipt.created());
    let staple = format!("{}:{}", Staple::HEADER, honest.staple.to_header());
    let seeds = [
        format!("{LINK_HEADER}:/manifest.sxg\n{staple}"),
        format!(
            "content-type:text/html\n{staple}\n\n<!-- --><meta name={LINK_HEADER} content='/m.sxg'>"
        ),
    ];
    Target::of_text(seeds, move |text| {
        let (headers, body) = message(text);
        let has_link = headers.iter().any(|(name, _)| *name == LINK_HEADER);
        let (mut visit, mut trust) = (Visit::new("", url(SITE), headers), settings.to_trust());
        let mut input = Input::Start;
        // The start, the body, five fetches and the pin.
        for _ in 0..8 {
            input = match visit.step(&mut trust, input, now) {
                Step::ReadBody(length) => {
                    Input::Body(Ok(&body.as_bytes()[..length.min(body.len())]))
                }
                Step::Fetch { .. } => Input::Fetched(Ok(&file)),
                Step::Store(_) => Input::Stored(Ok(())),
                Step::Proceed(enrolled) => {
                    assert_eq!(enrolled.manifest(), honest.manifest.manifest());
                    assert_eq!(enrolled.staple().expires(), honest.staple.expires());
                    return true;
                }
                last => {
                    assert!(!has_link || matches!(last, Step::Refuse(_)));
                    return false;
                }
            };
        }
        panic!("the visit does not end");
    })
}

/// Releases 0 and 1 of one site, each with its exchange and a staple for ten hours.
struct Site {
    trust: Trust,
    releases: [(Vec<u8>, String); 2],
    start: SystemTime,
}

impl Site {
    fn new() -> Self {
        let start = UNIX_EPOCH + Duration::from_secs(1_800_000_000);
        let authority = Authority::generate(start).unwrap();
        let signer = authority.developer("app.example", start).unwrap();
        let mut log = MemoryLog::new(LogKey::generate("log.example").unwrap());
        let releases = [0, 1].map(|version| {
            let json = format!(r#"{{"url": "{SITE}", "version": "{version}", "contents": []}}"#);
            let signed = signer
                .sign(json.as_bytes(), &SignOptions::at(start))
                .unwrap();
            let manifest = signed.unverified_manifest().unwrap();
            let release = Release::new(&manifest, signed.payload_sha256());
            let staple = log.staple(&release, start, 10 * HOUR);
            (signed.as_bytes().to_vec(), staple.to_header())
        });
        Self {
            trust: Trust::new(authority.roots(), log.policy()),
            releases,
            start,
        }
    }

    /// A response with the staple of this release, or without any enrolment.
    fn visit(&self, release: usize) -> Visit {
        let headers = self
            .releases
            .get(release)
            .into_iter()
            .flat_map(|(_, staple)| {
                [
                    (LINK_HEADER, format!("/{release}.sxg")),
                    (Staple::HEADER, staple.clone()),
                ]
            });
        Visit::new("", url(SITE), headers)
    }

    fn answer(&self, asked: Option<&Step>, release: usize, choices: &mut Choices<'_>) -> Input<'_> {
        let file = |release: usize| Input::Fetched(Ok(&self.releases[release % 2].0));
        match (choices.below(24), asked) {
            (0, _) => file(release + 1),
            (1, _) => Input::Fetched(Err(FetchError::Status(404))),
            (2, _) => Input::Stored(Err("the disk is full".to_owned())),
            (3, _) | (_, Some(Step::Store(_))) => Input::Stored(Ok(())),
            (4, _) | (_, Some(Step::ReadBody(_))) => Input::Body(Ok(b"<p>")),
            (5, _) | (_, Some(Step::Fetch { .. })) => file(release),
            _ => Input::Start,
        }
    }
}

fn is_final(step: &Step) -> bool {
    matches!(step, Step::Proceed(_) | Step::NotEnrolled | Step::Refuse(_))
}

/// Interleaves visits, with answers that may be wrong and a clock that runs.
pub(crate) fn steps() -> Target {
    let site = Site::new();
    of_choices(move |mut choices| {
        let mut trust = Trust::new(site.trust.roots().clone(), site.trust.policy().clone());
        let (mut now, mut highest) = (site.start, None);
        let mut tabs = [0, 1, 2].map(|release| (release, site.visit(release), None));
        for _ in 0..16 {
            if choices.one_in(10) {
                now += 6 * HOUR;
            }
            let (release, visit, last) = &mut tabs[choices.below(3)];
            if last.as_ref().is_some_and(is_final) && !choices.one_in(4) {
                *release = choices.below(3);
                (*visit, *last) = (site.visit(*release), None);
            }
            let input = site.answer(last.as_ref(), *release, &mut choices);
            let is_unsaved = matches!(input, Input::Stored(Err(_)));
            let step = visit.step(&mut trust, input, now);
            match &step {
                Step::Refuse(_) => {}
                _ if last.as_ref().is_some_and(is_final) => panic!("a finished visit went on"),
                Step::NotEnrolled => assert!(*release == 2 && highest.is_none()),
                Step::Proceed(enrolled) => {
                    assert_eq!(enrolled.manifest().version.as_str(), release.to_string());
                    assert!(highest <= Some(*release), "a rollback");
                    assert!(now < site.start + 10 * HOUR, "a stale staple");
                    assert!(!is_unsaved);
                    highest = Some(*release);
                }
                _ => {}
            }
            *last = Some(step);
        }
        highest.is_some()
    })
}

//! Modes, reports and failing closed.

use accjs_gate::{Element, Gate, Handler, Mode, Reason, Report, Status, Verdict};
use serde_json::json;

use crate::page::*;

#[test]
fn modes_differ_in_what_runs_but_not_in_what_is_found() {
    let policy = policy_at(HOME, json!([inline("a"), inline("b")]));
    let visit = |mode| {
        let gate = Gate::new(mode);
        let page = gate.page(&policy, &url(HOME));
        let ran = ["x", "b", "a"].map(|code| page.runs_inline(code));
        (ran, page.is_halted(), gate.report())
    };
    let (enforced, reported, off) = (visit(Mode::Enforce), visit(Mode::Report), visit(Mode::Off));
    assert_eq!((enforced.0, enforced.1), ([false; 3], true));
    assert_eq!((reported.0, reported.1), ([true; 3], false));
    assert_eq!(enforced.2, reported.2);
    assert_eq!((off.0, off.2.status), ([true; 3], Status::NotEnrolled));
    assert!(!Verdict::default().allows());
}

#[test]
fn a_report_says_what_was_blocked_and_what_ran() {
    let gate = Gate::new(Mode::Enforce);
    let policy = policy_at(HOME, json!([inline("a"), external("/b.js", "b", "sync")]));
    let page = gate.page(&policy, &url("/#secret-key"));
    assert!(page.runs_inline("a") && !page.runs_file("/b.js", "x"));
    let report = gate.report();
    let text = format!(
        "script file at https://a.test/b.js in https://a.test/: its content is not what the \
         manifest declares, so nothing more may run; expected {}; found {} [altered]",
        hash("b"),
        hash("x")
    );
    assert_eq!(report.violations[0].to_string(), text);
    let allowed: Vec<_> = report
        .allowed
        .iter()
        .map(|one| one.hash.unwrap().to_string())
        .collect();
    assert_eq!(allowed, [hash("a")]);
    assert_eq!(
        (gate.new_violations().len(), gate.new_violations().len()),
        (1, 0)
    );
}

#[test]
fn a_noisy_document_leaves_room_for_the_next() {
    let (gate, page) = open(json!([]));
    assert!((0..5000).all(|n| !page.eval(&*n.to_string()).allows()));
    assert!(
        gate.refuse(&url("/next"), "rollback", "too old")
            .is_refused()
    );
    let report = gate.report();
    assert_eq!((report.violations.len(), report.omitted), (101, 4900));
}

#[test]
fn a_manifest_holds_only_where_it_covers() {
    let policy = policy_of(json!({
        "url": "https://a.test/app/", "version": "1", "scope": "prefix",
        "contents": numbered(json!([inline("app")])),
        "pages": {"help": {"contents": numbered(json!([inline("help")])), "document_hash": hash("<p>")}},
    }));
    let open = |path| Gate::new(Mode::Enforce).page(&policy, &url(path));
    assert!(open("/app/deep/link").runs_inline("app"));
    assert!(open("/other").is_refused() && open("https://a.test:8443/app/").is_refused());
    let help = open("/app/help");
    assert!(!help.runs_inline("help"));
    assert!(help.check_body(b"<p>").allows() && help.runs_inline("help"));
}

#[test]
fn a_panic_blocks_and_halts() {
    struct Broken;
    impl Element for Broken {
        fn id(&self) -> u64 {
            panic!("no id")
        }
        fn is_from_markup(&self) -> bool {
            true
        }
        fn name(&self) -> &str {
            "a"
        }
        fn attributes(&self) -> Vec<(String, String)> {
            Vec::new()
        }
        fn path(&self) -> String {
            panic!("no path")
        }
    }
    let (gate, page) = open(json!([dynamic(
        json!({"type": "event_handler", "hash": hash("f()")})
    )]));
    let handler = Handler::new("onclick", "f()");
    assert!(page.run_handler(&Node::parsed("a"), &handler).allows());
    assert!(!page.run_handler(&Broken, &handler).allows());
    assert!(!page.run_handler(&Node::parsed("a"), &handler).allows());
    assert_eq!(reasons(&gate), ["internal_error", "halted"]);
}

#[test]
fn the_stored_sample_opens_and_is_written_back_unchanged() {
    let sample = include_str!("../../../../tests/formats/report-1.json");
    let report: Report = serde_json::from_str(sample).unwrap();
    assert_eq!(report.violations[0].reason, Reason::Undeclared);
    assert_eq!(
        report.violations[1].reason,
        Reason::Refused("rollback".to_owned())
    );
    assert_eq!(
        serde_json::to_string_pretty(&report).unwrap() + "\n",
        sample
    );
}

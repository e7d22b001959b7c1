//! The files of a profile and its settings, and reports.

use std::fs;

use accjs_gate::Report;
use accjs_host::pins::PinFile;
use accjs_host::pki::TrustSettings;
use accjs_host::terminal::printable;
use serde_json::Value;

use crate::{Target, sample};

pub(crate) fn pin_file() -> Target {
    let honest = PinFile::parse(&sample("pins-1.json")).unwrap();
    Target::new([sample("pins-1.json")], move |bytes| {
        let is_undamaged = |found: &PinFile| assert_eq!(found.pins, honest.pins);
        PinFile::parse(bytes).inspect(is_undamaged).is_ok()
    })
}

pub(crate) fn trust_file() -> Target {
    let folder = tempfile::tempdir().unwrap();
    for name in ["ca.pem", "policy"] {
        fs::write(folder.path().join(name), sample(&format!("trust-1/{name}"))).unwrap();
    }
    Target::new([sample("trust-1/trust.json")], move |bytes| {
        let json: Value = serde_json::from_slice(bytes).unwrap_or_default();
        let mut outside_pins = json.clone();
        if let Some(keys) = outside_pins.as_object_mut() {
            keys.remove("pins");
        }
        // The paths that an input names must stay in the folder.
        if outside_pins.to_string().contains('/') {
            return false;
        }
        let path = folder.path().join("trust.json");
        fs::write(&path, bytes).unwrap();
        let check = |settings: &TrustSettings| {
            let stated = json["pins"].as_array().map_or(0, Vec::len);
            assert!(!json.is_object() || settings.preloaded.len() == stated);
            let trust = settings.to_trust();
            let mut pins = settings.preloaded.iter();
            assert!(pins.all(|pin| trust.pin_for("", pin.url()).is_some()));
        };
        TrustSettings::read(&path).inspect(check).is_ok()
    })
}

pub(crate) fn report() -> Target {
    Target::new([sample("report-1.json")], |bytes| {
        let check = |report: &Report| {
            let written = serde_json::to_vec(report).unwrap();
            assert_eq!(&serde_json::from_slice::<Report>(&written).unwrap(), report);
            let mut lines = report.violations.iter().map(printable);
            assert!(lines.all(|line| !line.contains(char::is_control)));
        };
        serde_json::from_slice(bytes).inspect(check).is_ok()
    })
}

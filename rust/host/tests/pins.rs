//! The pin store against other writers, crashes and damage.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, thread};

use accjs_host::pins::{PinFile, PinStore};
use accjs_manifest::{Scope, Version};
use accjs_trust::Pin;
use url::Url;

const APP: &str = "https://app.example/";

fn url(text: &str) -> Url {
    text.parse().unwrap()
}

fn pin(page: &str, version: impl ToString) -> Pin {
    Pin::new(
        url(page),
        Scope::Prefix,
        Some(Version::new(version.to_string())),
    )
    .unwrap()
}

fn only_file(profile: &Path) -> PathBuf {
    let paths = fs::read_dir(profile.join(PinStore::FOLDER))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let [path] = Vec::from_iter(paths.filter(|path| !path.ends_with("lock")))
        .try_into()
        .unwrap();
    path
}

#[test]
fn pins_are_kept_by_partition_and_origin_and_never_lowered() {
    let profile = tempfile::tempdir().unwrap();
    let store = PinStore::open(profile.path()).unwrap();
    store.put("", &pin(APP, 10)).unwrap();
    assert_eq!(
        fs::metadata(only_file(profile.path()))
            .unwrap()
            .permissions()
            .mode()
            & 0o077,
        0
    );
    assert_eq!(store.put("", &pin(APP, 9)).unwrap(), [pin(APP, 10)]);
    store.put("../top", &pin(APP, 1)).unwrap();
    store.put("", &pin("https://app.example:8443/", 2)).unwrap();

    let store = PinStore::open(profile.path()).unwrap();
    assert_eq!(store.read("", &url(APP)).unwrap(), [pin(APP, 10)]);
    assert_eq!(store.read("../top", &url(APP)).unwrap(), [pin(APP, 1)]);
    assert_eq!(
        store
            .forget(&url("https://app.example/deep/page"))
            .unwrap()
            .len(),
        2
    );
    assert_eq!(
        store.list().unwrap(),
        [(String::new(), pin("https://app.example:8443/", 2))]
    );
}

#[test]
fn writers_at_once_lose_nothing() {
    let profile = tempfile::tempdir().unwrap();
    thread::scope(|scope| {
        for writer in 0..4 {
            let store = PinStore::open(profile.path()).unwrap();
            scope.spawn(move || {
                for page in 0..8 {
                    store
                        .put("", &pin(&format!("{APP}{writer}/{page}"), 1))
                        .unwrap();
                    store.put("", &pin(APP, page * 4 + writer)).unwrap();
                }
            });
        }
    });
    let all = PinStore::open(profile.path()).unwrap().list().unwrap();
    assert_eq!((all.len(), &all[0].1), (4 * 8 + 1, &pin(APP, 31)));
}

/// Runs itself as the writer, in a process that it then kills.
#[test]
fn a_killed_writer_loses_nothing_that_it_acknowledged() {
    const PROFILE: &str = "ACCJS_TEST_WRITER_PROFILE";
    let stored = |store: &PinStore| {
        store.list().unwrap()[0]
            .1
            .version()
            .unwrap()
            .as_str()
            .parse::<u32>()
            .unwrap()
    };
    if let Some(profile) = env::var_os(PROFILE) {
        let store = PinStore::open(profile.as_ref()).unwrap();
        for version in stored(&store) + 1..u32::MAX {
            store.put("", &pin(APP, version)).unwrap();
            eprintln!("{version}");
        }
    }

    let profile = tempfile::tempdir().unwrap();
    let store = PinStore::open(profile.path()).unwrap();
    store.put("", &pin(APP, 0)).unwrap();
    for round in 0..10 {
        let mut writer = Command::new(env::current_exe().unwrap())
            .args([
                "--exact",
                "--nocapture",
                "a_killed_writer_loses_nothing_that_it_acknowledged",
            ])
            .env(PROFILE, profile.path())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(writer.stderr.take().unwrap())
            .lines()
            .map(Result::unwrap);
        let first = lines.next().unwrap();
        thread::sleep(std::time::Duration::from_micros(round * 700));
        writer.kill().unwrap();
        writer.wait().unwrap();
        let acknowledged: u32 = lines.last().unwrap_or(first).parse().unwrap();
        assert!(stored(&store) >= acknowledged);
    }
}

#[test]
fn damage_is_an_error_and_is_never_written_over() {
    let profile = tempfile::tempdir().unwrap();
    let store = PinStore::open(profile.path()).unwrap();
    store.put("", &pin(APP, 1)).unwrap();
    let path = only_file(profile.path());
    let whole = fs::read(&path).unwrap().trim_ascii_end().to_vec();
    for index in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[index] ^= 1;
        for damaged in [&flipped, &whole[..index]] {
            fs::write(&path, damaged).unwrap();
            assert_eq!(
                store.read("", &url(APP)).unwrap_err().code(),
                "pin_store_damaged",
                "at {index}"
            );
        }
    }
    let damaged = fs::read(&path).unwrap();
    assert!(store.list().is_err() && store.put("", &pin(APP, 2)).is_err());
    assert_eq!(fs::read(&path).unwrap(), damaged);

    fs::write(&path, whole).unwrap();
    fs::rename(&path, path.with_file_name("other.json")).unwrap();
    assert_eq!(store.list().unwrap_err().code(), "pin_store_damaged");
    store.forget_all().unwrap();
    assert!(store.list().unwrap().is_empty());

    fs::remove_dir_all(profile.path().join(PinStore::FOLDER)).unwrap();
    assert_eq!(
        store.read("", &url(APP)).unwrap_err().code(),
        "pin_store_unavailable"
    );
}

#[test]
fn the_first_format_still_opens_and_a_later_one_says_so() {
    let sample = include_str!("../../../tests/formats/pins-1.json");
    let file = PinFile::parse(sample.as_bytes()).unwrap();
    assert_eq!(
        Vec::from_iter(file.pins.iter().map(Pin::is_retired)),
        [false, true]
    );
    let later = sample.replace(r#""accjs_pins": 1"#, r#""accjs_pins": 2"#);
    assert!(
        PinFile::parse(later.as_bytes())
            .unwrap_err()
            .contains("format 2")
    );
}

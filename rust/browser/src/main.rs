//! Servo with the Accountable JS gate hooked into it.

mod adapter;
mod options;
mod pins;
mod shell;
mod trust_options;

use std::env;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::ExitCode;

use accjs_gate::{Gate, Mode, Policy, RecordOptions, Report, Status};
use accjs_host::files;
use accjs_manifest::Manifest;
use anyhow::{Context, Result, anyhow, bail};
use clap::Parser;

use crate::adapter::{Adapter, Source};
use crate::options::Options;
use crate::pins::PinOptions;
use crate::shell::{Exit, Shell, Visit, say};

fn main() -> ExitCode {
    shell::silence_wayland();
    if env::args_os().nth(1).is_some_and(|first| first == "pins") {
        let outcome = PinOptions::parse_from(env::args_os().skip(1)).run();
        return outcome.map_or_else(Exit::failure, |()| Exit::Fine).into();
    }
    let options = Options::parse();
    shell::report_panics();
    run(&options).unwrap_or_else(Exit::failure).into()
}

fn run(options: &Options) -> Result<Exit> {
    options.check()?;
    let (gate, mode, source) = set_up_gate(options)?;
    let verifier = options.trust.verifier(options.profile.as_deref())?;
    if let Some(path) = &options.trace {
        adapter::trace::start(path, mode)
            .map_err(|error| anyhow::anyhow!("cannot write {}: {error}", path.display()))?;
    }
    let wants_claim = options.trust.claim.is_some();
    let hook_times = options.time_hooks.as_ref().map(File::create).transpose();
    let hook_times = hook_times.context("cannot write the file of --time-hooks")?;
    let shell = Shell::new(options)?;
    let adapter = Adapter::install(
        gate.clone(),
        mode,
        source,
        verifier,
        wants_claim,
        hook_times,
        shell.waker(),
    );
    let visit = Visit {
        options,
        gate: &gate,
        adapter,
        mode,
    };
    shell.run(visit, |ending| conclude(visit, ending))
}

fn set_up_gate(options: &Options) -> Result<(Gate, Mode, Source)> {
    if options.no_hook {
        return Ok((Gate::new(Mode::Off), Mode::Off, Source::Unhooked));
    }
    if options.generate.is_some() {
        let mut record = RecordOptions::default();
        record.document_hash = options.document_hash;
        record.blindtrust_opaque = options.blindtrust_opaque;
        return Ok((Gate::recorder(record), Mode::Report, Source::Record));
    }
    let source = match &options.manifest {
        Some(path) => Source::Local(
            read_policy(path).with_context(|| format!("cannot use {}", path.display()))?,
        ),
        None => Source::Discover,
    };
    let mode = options.mode.into();
    Ok((Gate::new(mode), mode, source))
}

fn read_policy(path: &Path) -> Result<Policy> {
    // One byte too many, so that an endless file is refused for its size.
    let mut json = Vec::new();
    (File::open(path)?.take(Manifest::MAX_BYTES as u64 + 1)).read_to_end(&mut json)?;
    Ok(Policy::new(Manifest::from_json(&json)?)?)
}

/// Writes the files that were asked for. `ending` is an error if the visit was cut short.
fn conclude(visit: Visit, ending: Result<()>) -> Result<Exit> {
    let report = visit.gate.report();
    // Half a visit proves a violation, but never compliance.
    if let Some(path) = &visit.options.report
        && (ending.is_ok() || report.status == Status::Violation)
    {
        write(path, serde_json::to_string_pretty(&report)? + "\n")?;
    }
    let saved = save_evidence(visit);
    ending?;

    if let Some(path) = &visit.options.generate {
        write_recording(visit, path)?;
        return Ok(Exit::Fine);
    }
    say(summary(&report, visit.mode));
    if report.status == Status::Violation && visit.mode != Mode::Off {
        // The violation matters more than the file that could not be written.
        saved.err().map(Exit::failure);
        return Ok(Exit::Refused);
    }
    saved.map(|()| Exit::Fine)
}

fn save_evidence(visit: Visit) -> Result<()> {
    let wanted = &visit.options.trust;
    match (visit.adapter.verifier().unlogged(), &wanted.save_unlogged) {
        (Some(signed), Some(path)) => {
            write(path, signed.to_file())?;
            say(format_args!(
                "saved the unlogged manifest in {}: anyone may publish it",
                path.display()
            ));
        }
        (Some(_), None) => say("the manifest is signed but not logged: --save-unlogged keeps it"),
        (None, _) => {}
    }
    if let (Some(path), Some(claim)) = (&wanted.claim, visit.adapter.claim()) {
        let claim = claim.map_err(|cause| anyhow!("there is no claim to save: {cause}"))?;
        let name = path.display();
        files::replace_private(path, &claim.to_bytes())
            .with_context(|| format!("cannot write {name}"))?;
        say(format_args!(
            "saved a claim in {name}; it holds the page's body, which may be private, \
             so read it before you share it"
        ));
    }
    Ok(())
}

fn summary(report: &Report, mode: Mode) -> String {
    let count = report.violations.len() as u64 + report.omitted;
    match (report.status, mode) {
        (_, Mode::Off) => "not checked: the gate is off".into(),
        (Status::Compliant, _) => "compliant: all code that ran is in the manifest".into(),
        (Status::NotEnrolled, _) => "not enrolled: no manifest governs this page".into(),
        _ if count == 1 => "1 violation".into(),
        _ => format!("{count} violations"),
    }
}

fn write_recording(visit: Visit, path: &Path) -> Result<()> {
    let Visit { options, gate, .. } = visit;
    if let Some(Ok(status @ 400..)) = visit.adapter.first_page() {
        bail!("{} answered HTTP {status}: nothing recorded", options.url);
    }
    let recording = (gate.recording(options.manifest_version.clone()))
        .with_context(|| format!("{} gave no page to record", options.url))?;
    for script in &recording.opaque_scripts {
        let outcome = match options.blindtrust_opaque {
            true => "it is blind-trusted",
            false => "it is left out and will be blocked (--blindtrust-opaque allows it unchecked)",
        };
        say(format_args!(
            "warning: {script} is cross-origin and fetched without CORS, so {outcome}; \
             add crossorigin to its element to have it hashed"
        ));
    }
    let manifest = recording.manifest;
    (manifest.validate()).context("the recording is not a valid manifest")?;
    write(path, manifest.to_json())?;
    say(format_args!(
        "recorded {} in {}",
        manifest.url,
        path.display()
    ));
    Ok(())
}

fn write(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    files::replace(path, content.as_ref())
        .with_context(|| format!("cannot write {}", path.display()))
}

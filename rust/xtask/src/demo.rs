//! The whole story on loopback. Each command is shown, and its outcome checked.

use std::fs::{self, File};
use std::io::{self, Read};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::Scope;
use crate::process::{announce, command};
use crate::workspace::{Workspace, empty_folder, mirror};

/// What the example's scripts write to the console when they run.
const HONEST_CODE_RAN: &str = "console: the notebook is ready";
const ATTACK_RAN: &str = "console: ATTACK";
/// A server starts in a fraction of a second, unless the machine is loaded.
const STARTING_LIMIT: Duration = Duration::from_secs(60);

pub(crate) fn run(workspace: &Workspace, scope: Scope) -> Result<()> {
    let root = &workspace.root;
    run_in(&root.join("target"), &root.join("examples"), scope)?;
    eprintln!("\nAll that the demo made is in target/demo.");
    Ok(())
}

/// Uses the programs in `home/bin`, and works in `home/demo`.
pub(crate) fn run_in(home: &Path, examples: &Path, scope: Scope) -> Result<()> {
    let example = examples.join("notebook");
    let mut demo = Demo {
        programs: home.join("bin"),
        folder: home.join("demo"),
        servers: Vec::new(),
    };
    empty_folder(&demo.folder)?;
    mirror(&example.join("site"), &demo.folder.join("site"))?;
    // The manifest names the port, so it is held from now until the server needs it.
    let reserved = TcpListener::bind("127.0.0.1:0")?;
    let address = reserved.local_addr()?;
    let site = format!("http://localhost:{}/", address.port());

    announce("The developer lists the site's code, and signs the list");
    demo.expect(0, "accjs dev-pki pki localhost")?;
    let generate = format!("accjs generate site --url {site} --version 1.0 -o manifest.json");
    demo.expect(0, &generate)?;
    demo.expect(0, "accjs sign manifest.json --pki pki -o manifest.sxg")?;

    announce("A transparency log records the release, and the site goes up");
    let log = demo.start("accjs log serve --pki pki --db log.db --listen 127.0.0.1:0")?;
    demo.expect(0, &format!("accjs publish manifest.sxg --log {log}"))?;
    drop(reserved);
    demo.start(&format!(
        "accjs serve site --pki pki --manifest manifest.sxg --log {log} --listen {address}"
    ))?;
    demo.expect(0, "accjs check site --manifest manifest.json")?;
    if scope.has_engine {
        demo.honest_visits(&site)?;
    }

    announce("The server turns on one user, and swaps a script for one that steals her notes");
    println!("$ cp examples/notebook/tampered/app.js site/app.js");
    let tampered = example.join("tampered/app.js");
    fs::copy(tampered, demo.folder.join("site/app.js"))?;
    demo.expect(1, "accjs check site --manifest manifest.json")?;
    match scope.has_engine {
        true => demo.targeted_visits(&site)?,
        false => eprintln!("\nLeft out, for want of the browser: the visits and their claims."),
    }
    Ok(())
}

struct Demo {
    programs: PathBuf,
    folder: PathBuf,
    servers: Vec<Child>,
}

impl Demo {
    fn honest_visits(&self, site: &str) -> Result<()> {
        announce("An honest visit: the page runs, and a claim against the server is unfounded");
        let options = "--pki pki --claim honest.claim --screenshot honest.png";
        self.visit(0, site, options, Some(HONEST_CODE_RAN))?;
        self.expect(1, "accjs claim verify honest.claim --pki pki")?;

        announce(
            "The browser can also record a manifest, and hold the page to it with no signature",
        );
        self.visit(0, site, "--generate recorded.json", Some(HONEST_CODE_RAN))?;
        self.visit(0, site, "--manifest recorded.json", Some(HONEST_CODE_RAN))
    }

    fn targeted_visits(&self, site: &str) -> Result<()> {
        announce("With the gate off, as in any other browser, the attack runs");
        self.visit(0, site, "--mode off", Some(ATTACK_RAN))?;

        announce("Under the recorded manifest it is blocked, and under the signed one too");
        self.visit(1, site, "--manifest recorded.json", None)?;
        let options = "--pki pki --claim targeted.claim --screenshot targeted.png";
        self.visit(1, site, options, None)?;

        announce("The server signed what it sent, so she can prove it to anyone, offline");
        let verify = "accjs claim verify targeted.claim --pki pki --html claim.html";
        self.expect(0, verify).map(drop)
    }

    /// `ran` is the sign of the one script that is to run, if any is.
    fn visit(&self, status: i32, site: &str, options: &str, ran: Option<&str>) -> Result<()> {
        let output = self.expect(status, &format!("accjs-browser {site} {options} --console"))?;
        for sign in [HONEST_CODE_RAN, ATTACK_RAN] {
            let is_there = output.contains(sign);
            let wrong = if is_there { "printed" } else { "lacks" };
            ensure!(
                is_there == (ran == Some(sign)),
                "the visit {wrong} `{sign}`"
            );
        }
        Ok(())
    }

    /// Runs `line`, which must exit with `status`, and returns all that it printed.
    fn expect(&self, status: i32, line: &str) -> Result<String> {
        println!("$ {line}");
        let (mut reader, writer) = io::pipe()?;
        let mut child = (self.command(line).stdout(writer.try_clone()?))
            .stderr(writer)
            .spawn()
            .with_context(|| format!("cannot run `{line}`"))?;
        let mut output = String::new();
        reader.read_to_string(&mut output)?;
        show(&output);
        let found = child.wait()?;
        ensure!(
            found.code() == Some(status),
            "`{line}` should exit {status}, but ended with {found}"
        );
        Ok(output)
    }

    /// Starts a server, and returns its URL once it listens.
    fn start(&mut self, line: &str) -> Result<String> {
        println!("$ {line} &");
        let path = (self.folder).join(format!("server-{}.log", self.servers.len() + 1));
        let file = File::create(&path)?;
        let mut command = self.command(line);
        command.stdout(file.try_clone()?).stderr(file);
        self.servers.push(command.spawn()?);
        let server = self.servers.last_mut().expect("it was just added");
        let started = Instant::now();
        loop {
            let is_running = server.try_wait()?.is_none();
            let output = fs::read_to_string(&path)?;
            let rest = output.split_once("listening on ").map(|(_, rest)| rest);
            if let Some((url, _)) = rest.and_then(|rest| rest.split_once('\n')) {
                show(&output);
                return Ok(url.to_owned());
            }
            ensure!(
                is_running && started.elapsed() < STARTING_LIMIT,
                "`{line}` did not start:\n{output}"
            );
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = command(self.programs.join(words.next().unwrap_or_default()));
        (command.args(words).current_dir(&self.folder)).stdin(Stdio::null());
        command
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        for server in &mut self.servers {
            let _ = server.kill().and_then(|()| server.wait());
        }
    }
}

fn show(output: &str) {
    for line in output.lines() {
        println!("    {line}");
    }
}

//! The release archive.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::engine::Engine;
use crate::licences::Licences;
use crate::process::{Run, announce};
use crate::workspace::{Profile, Workspace, empty_folder, mirror};
use crate::{Scope, build, demo, packages};

pub(crate) fn run(workspace: &Workspace, scope: Scope, profile: Profile) -> Result<()> {
    packages::install(&[packages::CPP_PACKAGE])?;
    build(workspace, scope, profile)?;
    let archive = pack(workspace, scope, profile)?;
    try_out(workspace, &archive, scope)?;
    println!("{}", archive.strip_prefix(&workspace.root)?.display());
    Ok(())
}

/// Packs the programs that are in `target/bin`, and returns the archive.
pub(crate) fn pack(workspace: &Workspace, scope: Scope, profile: Profile) -> Result<PathBuf> {
    let (root, host) = (&workspace.root, workspace.host()?);
    let mut name = format!("accjs-{}-{host}", env!("CARGO_PKG_VERSION"));
    if profile == Profile::Debug {
        name += "-debug";
    }
    let dist = root.join("target/dist");
    let folder = dist.join(&name);
    empty_folder(&folder)?;

    announce("Building the C++ package");
    install_cpp(workspace, profile, &folder)?;

    announce("Packing");
    fs::create_dir_all(folder.join("bin"))?;
    for program in ["accjs"].iter().chain(scope.select(&["accjs-browser"])) {
        let mut strip = workspace.command("strip");
        strip.arg(workspace.program(program)).arg("-o");
        strip.arg(folder.join("bin").join(program)).run()?;
    }
    for file in ["LICENSE", "README.md", "SECURITY.md", "CONTRIBUTING.md"] {
        fs::copy(root.join(file), folder.join(file))?;
    }
    // The patches are the source of our changes to Servo, which its licence has us offer.
    for part in ["cpp_bridge/examples", "docs", "examples", "patches"] {
        mirror(&root.join(part), &folder.join(part))?;
    }
    let mut licences = Licences::default();
    licences.add(&mut workspace.cargo("metadata"), &host)?;
    if scope.has_engine {
        let engine = Engine::prepare(workspace)?;
        licences.add(engine.cargo("metadata").arg("--locked"), &host)?;
    }
    fs::write(folder.join("THIRD-PARTY-LICENSES"), licences.to_string())?;

    let archive = format!("{name}.tar.gz");
    let mut tar = workspace.command("tar");
    tar.args(["--sort=name", "--owner=0", "--group=0", "--numeric-owner"]);
    let compressor = match profile {
        Profile::Debug => "gzip --fast",
        Profile::Release => "gzip",
    };
    tar.args(["--use-compress-program", compressor, "-cf", &archive, &name]);
    tar.current_dir(&dist).run()?;
    fs::remove_dir_all(folder)?;
    Ok(dist.join(archive))
}

/// Unpacks `archive` outside the checkout, and runs the demo with nothing but what it holds.
pub(crate) fn try_out(workspace: &Workspace, archive: &Path, scope: Scope) -> Result<()> {
    let outside = tempfile::tempdir()?;
    let mut tar = workspace.command("tar");
    tar.args(["--strip-components=1", "-xf"]).arg(archive);
    tar.current_dir(&outside).run()?;
    demo::run_in(outside.path(), &outside.path().join("examples"), scope)
}

fn install_cpp(workspace: &Workspace, profile: Profile, prefix: &Path) -> Result<()> {
    let build = format!("target/cpp-dist/{}", profile.folder());
    let kind = match profile {
        Profile::Debug => "-DCMAKE_BUILD_TYPE=Debug",
        Profile::Release => "-DCMAKE_BUILD_TYPE=Release",
    };
    let cmake = || workspace.command("cmake");
    let configure = [
        "-S",
        "cpp_bridge",
        "-B",
        &build,
        "-DBUILD_TESTING=OFF",
        kind,
    ];
    cmake().args(configure).run()?;
    cmake().args(["--build", &build]).run()?;
    (cmake().args(["--install", &build, "--prefix"]).arg(prefix)).run()
}

//! The release archive.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::engine::Engine;
use crate::licences::Licences;
use crate::process::{Run, announce};
use crate::workspace::{Profile, Workspace, empty_folder, mirror};
use crate::{Scope, build, packages};

pub(crate) fn run(workspace: &Workspace, scope: Scope, profile: Profile) -> Result<()> {
    packages::install(&[packages::CPP_PACKAGE])?;
    build(workspace, scope, profile)?;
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
        fs::copy(workspace.program(program), folder.join("bin").join(program))?;
    }
    for file in ["LICENSE", "README.md"] {
        fs::copy(root.join(file), folder.join(file))?;
    }
    // The patches are the source of our changes to Servo, which its licence has us offer.
    for part in ["docs", "examples", "patches"] {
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
    tar.args(["-czf", &archive, &name])
        .current_dir(dist)
        .run()?;
    fs::remove_dir_all(folder)?;
    println!("target/dist/{archive}");
    Ok(())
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

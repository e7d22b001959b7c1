//! Generates the C++ glue. The embedder's build compiles it, with the embedder's own flags.

fn main() {
    let mut bridges = vec!["src/gate_ffi.rs"];
    if cfg!(feature = "trust") {
        bridges.push("src/trust_ffi.rs");
    }
    for bridge in &bridges {
        println!("cargo::rerun-if-changed={bridge}");
    }
    let _never_compiled = cxx_build::bridges(bridges);
}

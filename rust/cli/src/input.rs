//! Reading the files that a command is given.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// Reads no more than `most` bytes, so that an endless file cannot fill the memory.
pub(crate) fn read_start(path: &Path, most: u64) -> Result<Vec<u8>> {
    ensure!(
        !path.to_string_lossy().contains("PRIVATE+KEY+"),
        "expected a file's name, not the private key itself"
    );
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    Ok(bytes)
}

//! CPU time and heap use.

use std::alloc::System;
use std::time::{Duration, Instant};

use anyhow::Result;
use rustix::time::{ClockId, clock_gettime};
use serde_json::{Value, json};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The CPU time, wall time and allocations of one operation, as a mean of `count`.
pub(crate) fn each(count: usize, mut operation: impl FnMut(usize) -> Result<()>) -> Result<Value> {
    // The first fills caches and makes tables that the rest reuse.
    operation(0)?;
    let (allocated, wall, started) = (allocations(), Instant::now(), cpu_time()?);
    (1..=count).try_for_each(operation)?;
    let (seconds, made) = (cpu_time()? - started, allocations() - allocated);
    let count = count as f64;
    Ok(json!({
        "seconds": seconds.as_secs_f64() / count,
        "wall": wall.elapsed().as_secs_f64() / count,
        "allocations": made as f64 / count,
    }))
}

/// The bytes of heap that the process holds now.
pub(crate) fn held() -> Value {
    let heap = HEAP.stats();
    json!({"bytes": heap.bytes_allocated - heap.bytes_deallocated})
}

fn allocations() -> usize {
    let heap = HEAP.stats();
    heap.allocations + heap.reallocations
}

fn cpu_time() -> Result<Duration> {
    Ok(clock_gettime(ClockId::ThreadCPUTime).try_into()?)
}

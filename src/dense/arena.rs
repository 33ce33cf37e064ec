//! Large allocations, which may fail and which ask for huge pages.
//!
//! Faulting in a few hundred megabytes by 4 kB pages costs as much as computing the entries.

use crate::{Error, Result};

/// `length` zeros, whose pages are touched only when they are first written.
pub(crate) fn zeroed<F: bytemuck::Zeroable>(length: usize, phase: &str) -> Result<Vec<F>> {
    let mut values = sparsely_used(length, phase)?;
    prefer_huge_pages(&mut values);
    Ok(values)
}

/// As [`zeroed`], in small pages.
pub(crate) fn sparsely_used<F: bytemuck::Zeroable>(length: usize, phase: &str) -> Result<Vec<F>> {
    bytemuck::try_zeroed_vec(length).map_err(|()| Error::OutOfMemory {
        phase: phase.into(),
        detail: format!("the system refused {:.0} MB", length as f64 * size_of::<F>() as f64 / 1e6),
    })
}

/// The first `length` values of `buffer`, which is replaced if it is too short.
pub(crate) fn grow<'a, F: bytemuck::Zeroable>(
    buffer: &'a mut Vec<F>,
    length: usize,
    phase: &str,
) -> Result<&'a mut [F]> {
    if buffer.len() < length {
        *buffer = zeroed(length, phase)?;
    }
    Ok(&mut buffer[..length])
}

#[cfg(target_os = "linux")]
fn prefer_huge_pages<F>(values: &mut [F]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = values.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let length = size_of_val(values).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `values`, and the advice changes none of its content.
        // A refusal only leaves the pages small.
        unsafe { libc::madvise(start.add(skip).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<F>(_: &mut [F]) {}

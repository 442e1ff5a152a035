//! Large pages for the vectors that a big table fills.

/// The bytes from which they pay.
const WORTHWHILE: usize = 4 << 20;

/// Makes room for so many `more` values. A large vector asks for large pages, as NumPy's arrays do: that
/// saves about a fifth of the time of reading a table.
#[inline]
pub(super) fn reserve<T>(vector: &mut Vec<T>, more: usize) {
    if vector.capacity() - vector.len() < more {
        vector.reserve(more);
        let bytes = vector.capacity() * size_of::<T>();
        if bytes >= WORTHWHILE {
            advise(vector.as_mut_ptr().cast(), bytes);
        }
    }
}

#[cfg(target_os = "linux")]
#[expect(unsafe_code)]
fn advise(start: *mut u8, bytes: usize) {
    // It covers whole pages, as a mapping that is advised in part can no longer grow in place.
    let offset = start.addr() % 4096;
    // SAFETY: this advice changes neither the contents of any page nor the access to it, and the kernel checks
    // the range. If it is refused, the pages stay small.
    unsafe {
        libc::madvise(start.wrapping_sub(offset).cast(), bytes + offset, libc::MADV_HUGEPAGE)
    };
}

#[cfg(not(target_os = "linux"))]
fn advise(_: *mut u8, _: usize) {}

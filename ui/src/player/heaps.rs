//! Keeps changes of channel from making the player grow.
//!
//! glibc gives threads heaps of their own, up to eight for each core, and each heap stays as large as it
//! once was. A change of channel starts new threads, which get other heaps than the last time. So in the
//! end every heap has the size that a decoder needs, and most of that lies unused.

/// Makes all threads share two heaps. Call it before the player starts any.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "a call into the C library that no safe wrapper offers")]
pub fn share_heaps() {
    const HEAPS: libc::c_int = 2;
    // SAFETY: The call takes no pointer, and only sets a limit for heaps that are yet to be made.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, HEAPS) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn share_heaps() {}

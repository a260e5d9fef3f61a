//! The calls into libsrt. The library is loaded when it is first needed, so amplay builds and runs without it.

#![allow(unsafe_code, reason = "libsrt is a C library, and its sockets stand in for the system's")]

use amplay_core::SrtSummary;
use libloading::Library;
use socket2::SockAddr;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::net::SocketAddr;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

const LIBRARY_NAMES: [&str; 7] = [
    "libsrt.so.1.5",
    "libsrt-gnutls.so.1.5",
    "libsrt-openssl.so.1.5",
    "libsrt.so.1.4",
    "libsrt-gnutls.so.1.4",
    "libsrt.so",
    "libsrt.dylib",
];
/// `SRT_EASYNCRCV` and `SRT_ETIMEOUT`: nothing has come yet.
const NOTHING_YET: [c_int; 2] = [6002, 6003];
const STATE_CONNECTING: c_int = 4;
const STATE_CONNECTED: c_int = 5;

type AddressCall = unsafe extern "C" fn(c_int, *const c_void, c_int) -> c_int;
type SocketCall = unsafe extern "C" fn(c_int) -> c_int;
type CallerHook = extern "C" fn(*mut c_void, c_int, c_int, *const c_void, *const c_char) -> c_int;
type LogHook = extern "C" fn(*mut c_void, c_int, *const c_char, c_int, *const c_char, *const c_char);

struct Calls {
    create_socket: unsafe extern "C" fn() -> c_int,
    setsockflag: unsafe extern "C" fn(c_int, c_int, *const c_void, c_int) -> c_int,
    bind: AddressCall,
    connect: AddressCall,
    listen: unsafe extern "C" fn(c_int, c_int) -> c_int,
    listen_callback: unsafe extern "C" fn(c_int, CallerHook, *const AtomicU32) -> c_int,
    accept: unsafe extern "C" fn(c_int, *mut c_void, *mut c_int) -> c_int,
    recvmsg: unsafe extern "C" fn(c_int, *mut u8, c_int) -> c_int,
    bstats: unsafe extern "C" fn(c_int, *mut Statistics, c_int) -> c_int,
    getsockstate: SocketCall,
    getrejectreason: SocketCall,
    close: SocketCall,
    getlasterror: unsafe extern "C" fn(*mut c_int) -> c_int,
    getlasterror_str: unsafe extern "C" fn() -> *const c_char,
    /// The calls above are valid for as long as this is held.
    _library: Library,
}

static CALLS: LazyLock<Option<Calls>> =
    LazyLock::new(|| LIBRARY_NAMES.iter().find_map(|name| load(name).ok()));

fn load(name: &str) -> Result<Calls, libloading::Error> {
    extern "C" fn discard(
        _: *mut c_void,
        _: c_int,
        _: *const c_char,
        _: c_int,
        _: *const c_char,
        _: *const c_char,
    ) {
    }
    // SAFETY: each type is that of the function in `srt.h` of versions 1.4 and 1.5, and loading runs only
    // libsrt's own initialisers. Its log is discarded, as it would go to standard error with stream IDs in it.
    unsafe {
        let library = Library::new(name)?;
        library.get::<unsafe extern "C" fn(*mut c_void, LogHook)>(b"srt_setloghandler")?(
            std::ptr::null_mut(),
            discard,
        );
        library.get::<unsafe extern "C" fn() -> c_int>(b"srt_startup")?();
        Ok(Calls {
            create_socket: *library.get(b"srt_create_socket")?,
            setsockflag: *library.get(b"srt_setsockflag")?,
            bind: *library.get(b"srt_bind")?,
            connect: *library.get(b"srt_connect")?,
            listen: *library.get(b"srt_listen")?,
            listen_callback: *library.get(b"srt_listen_callback")?,
            accept: *library.get(b"srt_accept")?,
            recvmsg: *library.get(b"srt_recvmsg")?,
            bstats: *library.get(b"srt_bstats")?,
            getsockstate: *library.get(b"srt_getsockstate")?,
            getrejectreason: *library.get(b"srt_getrejectreason")?,
            close: *library.get(b"srt_close")?,
            getlasterror: *library.get(b"srt_getlasterror")?,
            getlasterror_str: *library.get(b"srt_getlasterror_str")?,
            _library: library,
        })
    }
}

/// Fails, with advice, if libsrt is not installed.
pub fn check_installed() -> Result<(), String> {
    calls().map(drop)
}

fn calls() -> Result<&'static Calls, String> {
    CALLS
        .as_ref()
        .ok_or_else(|| "SRT needs the library libsrt; on Debian, install libsrt1.5-gnutls".to_owned())
}

/// `SRT_TRACEBSTATS`. Runs of fields that are not read are spelt as arrays.
#[repr(C)]
#[derive(Default)]
struct Statistics {
    _time_and_packet_totals: [i64; 3],
    _loss_and_control_totals: [c_int; 7],
    _send_time_total: i64,
    _drop_totals: [c_int; 3],
    _byte_totals: [u64; 7],
    _packets: [i64; 2],
    _sender_lost: c_int,
    lost: c_int,
    _sender_resent: c_int,
    resent: c_int,
    _control_packets: [c_int; 4],
    _rates_and_send_time: [f64; 3],
    _reorder_distance: c_int,
    _belated: [f64; 2],
    _sender_dropped: c_int,
    dropped: c_int,
    _undecrypted: c_int,
    _bytes: [u64; 7],
    _send_period: f64,
    _windows: [c_int; 3],
    round_trip_ms: f64,
    _bandwidth: f64,
    _free_buffers: [c_int; 2],
    _max_bandwidth: f64,
    _buffers: [c_int; 8],
    latency_ms: c_int,
    _filter_and_reorder_tolerance: [c_int; 9],
    _unique_totals_and_sent: [i64; 5],
    received_unique: i64,
    _unique_bytes_and_later_fields: [[u64; 32]; 4],
}

pub enum Connecting {
    Pending,
    Done,
    /// The reason, from `SRT_REJECT_REASON`.
    Rejected(i32),
}

/// One SRT socket. Errors are libsrt's own sentences.
pub struct Socket {
    id: c_int,
    calls: &'static Calls,
}

impl Socket {
    pub fn new() -> Result<Self, String> {
        let calls = calls()?;
        // SAFETY: the call takes no arguments.
        let socket = Self { id: unsafe { (calls.create_socket)() }, calls };
        socket.checked(socket.id).map(|_| socket)
    }

    pub fn set(&self, option: i32, value: &[u8]) -> Result<(), String> {
        // SAFETY: libsrt reads no more than the stated length, and checks that it suits the option.
        let outcome =
            unsafe { (self.calls.setsockflag)(self.id, option, value.as_ptr().cast(), value.len() as c_int) };
        self.checked(outcome).map(drop)
    }

    pub fn bind(&self, address: SocketAddr) -> Result<(), String> {
        self.call_with_address(self.calls.bind, address)
    }

    /// Returns at once if the socket does not block. [`connecting`](Self::connecting) then tells the outcome.
    pub fn connect(&self, address: SocketAddr) -> Result<(), String> {
        self.call_with_address(self.calls.connect, address)
    }

    pub fn connecting(&self) -> Connecting {
        // SAFETY: both calls take only a socket's number, which libsrt checks.
        unsafe {
            match (self.calls.getsockstate)(self.id) {
                STATE_CONNECTING => Connecting::Pending,
                STATE_CONNECTED => Connecting::Done,
                _ => Connecting::Rejected((self.calls.getrejectreason)(self.id)),
            }
        }
    }

    /// Gives a count of the callers, which includes those that libsrt then turns away without a word.
    pub fn listen(&self) -> Result<&'static AtomicU32, String> {
        extern "C" fn count(
            callers: *mut c_void,
            _: c_int,
            _: c_int,
            _: *const c_void,
            _: *const c_char,
        ) -> c_int {
            // SAFETY: the pointer is the one that is given below, and it is never freed.
            unsafe { &*callers.cast::<AtomicU32>() }.fetch_add(1, Relaxed);
            0
        }
        // libsrt's thread may still call the hook while the socket closes, so these four bytes stay.
        let callers: &'static AtomicU32 = Box::leak(Box::default());
        // SAFETY: the hook has the type that libsrt expects, and its argument lasts for ever.
        self.checked(unsafe { (self.calls.listen_callback)(self.id, count, callers) })?;
        // SAFETY: the call takes only numbers.
        self.checked(unsafe { (self.calls.listen)(self.id, 1) }).map(|_| callers)
    }

    pub fn accept(&self) -> Result<Option<Self>, String> {
        // SAFETY: libsrt allows null for the caller's address and its length.
        let id = unsafe { (self.calls.accept)(self.id, std::ptr::null_mut(), std::ptr::null_mut()) };
        Ok(self.unless_nothing_yet(id)?.map(|id| Self { id, calls: self.calls }))
    }

    pub fn receive<'a>(&self, buffer: &'a mut [u8]) -> Result<Option<&'a [u8]>, String> {
        // SAFETY: libsrt writes no more than the stated length.
        let length = unsafe { (self.calls.recvmsg)(self.id, buffer.as_mut_ptr(), buffer.len() as c_int) };
        Ok(self.unless_nothing_yet(length)?.and_then(|length| buffer.get(..length as usize)))
    }

    /// What has been counted since the last call. `None` once the connection has broken.
    pub fn take_counts(&self) -> Option<SrtSummary> {
        let mut statistics = Statistics::default();
        // SAFETY: `Statistics` has the layout of `SRT_TRACEBSTATS`, and room for fields that a later version adds.
        self.checked(unsafe { (self.calls.bstats)(self.id, &mut statistics, 1) }).ok()?;
        let count = |count: i64| u64::try_from(count).unwrap_or(0);
        let mut counts = SrtSummary::default();
        counts.received = count(statistics.received_unique);
        counts.lost = count(statistics.lost.into());
        counts.resent = count(statistics.resent.into());
        counts.dropped = count(statistics.dropped.into());
        counts.round_trip_ms = Some(statistics.round_trip_ms);
        counts.latency_ms = Some(statistics.latency_ms.into());
        Some(counts)
    }

    fn call_with_address(&self, call: AddressCall, address: SocketAddr) -> Result<(), String> {
        let address = SockAddr::from(address);
        // SAFETY: the pointer and the length are those of one valid socket address.
        self.checked(unsafe { call(self.id, address.as_ptr().cast(), address.len() as c_int) }).map(drop)
    }

    fn unless_nothing_yet(&self, outcome: c_int) -> Result<Option<c_int>, String> {
        // SAFETY: libsrt allows null for the system's error number.
        let is_nothing_yet =
            outcome < 0 && NOTHING_YET.contains(&unsafe { (self.calls.getlasterror)(std::ptr::null_mut()) });
        if is_nothing_yet { Ok(None) } else { self.checked(outcome).map(Some) }
    }

    fn checked(&self, outcome: c_int) -> Result<c_int, String> {
        if outcome >= 0 {
            return Ok(outcome);
        }
        // SAFETY: the text ends in a zero, and lasts until this thread's next call into libsrt.
        Err(unsafe { CStr::from_ptr((self.calls.getlasterror_str)()) }.to_string_lossy().into_owned())
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        // SAFETY: the call takes only a socket's number, which libsrt checks.
        unsafe { (self.calls.close)(self.id) };
    }
}

//! IPv6 addresses for `sslmode=verify-full`.
//!
//! The built-in libpq is compiled without `HAVE_INET_PTON`, so it fails on a certificate that lists
//! one, and takes a host that is one for a name. These are the two places that the flag changes.
//! The linker sends libpq's calls to the `__wrap_` functions; `__real_` names the originals.

use pq_sys::PGconn;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::net::{IpAddr, Ipv6Addr};

unsafe extern "C" {
    fn strdup(text: *const c_char) -> *mut c_char;
    fn __real_inet_aton(host: *const c_char, address: *mut c_void) -> c_int;
    fn __real_pq_verify_peer_name_matches_certificate_ip(
        connection: *mut PGconn,
        address: *const u8,
        length: usize,
        name: *mut *mut c_char,
    ) -> c_int;
}

fn as_ipv6(host: &CStr) -> Option<IpAddr> {
    host.to_str().ok()?.parse::<Ipv6Addr>().ok().map(IpAddr::V6)
}

/// Whether the host is an address, which decides whether the certificate's common name counts. The
/// only caller that reads `address` is the original below, which never gets an IPv6 host.
///
/// # Safety
/// `host` must be a C string, and `address` have room for an IPv4 address.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_inet_aton(host: *const c_char, address: *mut c_void) -> c_int {
    // SAFETY: the caller vouches for both.
    unsafe {
        match as_ipv6(CStr::from_ptr(host)) {
            Some(_) => 1,
            None => __real_inet_aton(host, address),
        }
    }
}

/// Gives 1 if an address in the certificate is the host's, 0 if not, and -1 on an error. It leaves
/// the address in `name`, as text that the caller frees.
///
/// # Safety
/// The connection must be valid, `address` have `length` bytes, and `name` be writable.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_pq_verify_peer_name_matches_certificate_ip(
    connection: *mut PGconn,
    address: *const u8,
    length: usize,
    name: *mut *mut c_char,
) -> c_int {
    // SAFETY: the caller vouches for the arguments, and a valid connection's host is never null.
    unsafe {
        let host = as_ipv6(CStr::from_ptr(pq_sys::PQhost(connection)));
        let listed = match (length, host) {
            (16, _) => IpAddr::from(address.cast::<[u8; 16]>().read()),
            (4, Some(_)) => IpAddr::from(address.cast::<[u8; 4]>().read()),
            _ => {
                return __real_pq_verify_peer_name_matches_certificate_ip(
                    connection, address, length, name,
                );
            }
        };
        let text = CString::new(listed.to_string()).unwrap_or_default();
        name.write(strdup(text.as_ptr()));
        c_int::from(host == Some(listed))
    }
}

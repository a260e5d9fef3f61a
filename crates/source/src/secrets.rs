//! Addresses as they may be shown: without passwords or tokens.

/// Leaves out the login, the query, a list's `|` headers, and the account in a provider's path.
pub fn without_secrets(uri: &str) -> String {
    let (scheme, rest) = uri.split_once("://").unwrap_or_default();
    let place = after_login(rest).split(['?', '#', ';', '|']).next().unwrap_or_default();
    format!("{scheme}://{}", without_account(place))
}

/// A password may have been left unescaped, so all that could be one goes.
fn after_login(rest: &str) -> &str {
    let authority = &rest[..rest.find(['/', '?', '#', '|']).unwrap_or(rest.len())];
    let is_port = |text: &str| text.parse::<u16>().is_ok() || text.ends_with(']');
    let host = authority.rsplit('@').next().unwrap_or_default();
    let is_cut_in_password = host.rsplit_once(':').is_some_and(|(_, last)| !is_port(last));
    let searched = if is_cut_in_password { rest } else { authority };
    &rest[searched.rfind('@').map_or(0, |at| at + 1)..]
}

/// Xtream Codes panels have the account in the path: `/live/NAME/PASSWORD/7.ts` or `/NAME/PASSWORD/7`.
fn without_account(place: &str) -> String {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_numbered = |file: &str| is_number(file.split('.').next().unwrap_or_default());
    match place.split('/').collect::<Vec<_>>()[..] {
        [host, kind @ ("live" | "movie" | "series"), _, _, file] if is_numbered(file) => {
            format!("{host}/{kind}/*/*/{file}")
        }
        [host, "timeshift", _, _, length, start, file] if is_numbered(file) => {
            format!("{host}/timeshift/*/*/{length}/{start}/{file}")
        }
        // Tvheadend's `/stream/channelid/7` has the same shape, and no account.
        [host, first, _, file] if is_number(file) && first != "stream" => format!("{host}/*/*/{file}"),
        _ => place.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_password_or_token_is_left() {
        for (uri, shown) in [
            ("http://me:pw@tv.example/a.ts?token=1", "http://tv.example/a.ts"),
            ("http://me:p/w@tv.example/a.ts", "http://tv.example/a.ts"),
            ("http://me:p#w@tv.example:81/a.ts", "http://tv.example:81/a.ts"),
            ("http://me@mail.example:p/w@tv.example/a.ts", "http://tv.example/a.ts"),
            ("http://tv.example/a.ts|Cookie=pass", "http://tv.example/a.ts"),
            ("rtsp://tv.example/a;jsessionid=1", "rtsp://tv.example/a"),
            ("http://tv.example/live/me/pw/7.m3u8", "http://tv.example/live/*/*/7.m3u8"),
            ("http://tv.example/me/pw/7", "http://tv.example/*/*/7"),
            ("srt://[::1]:9000?passphrase=0123456789", "srt://[::1]:9000"),
            ("http://tv.example/stream/channelid/7", "http://tv.example/stream/channelid/7"),
            ("http://tv.example/udp/@239.1.1.1:1234", "http://tv.example/udp/@239.1.1.1:1234"),
        ] {
            assert_eq!(without_secrets(uri), shown);
        }
    }
}

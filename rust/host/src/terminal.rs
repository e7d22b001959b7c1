//! Making text fit to print: it must not drive the terminal, nor show a password.

use std::fmt::Display;

/// Returns `text` as one line, with control and direction-changing characters spelled out, and
/// the password of any URL hidden.
pub fn printable(text: impl Display) -> String {
    let mut line = String::new();
    for character in without_passwords(&text.to_string()).chars() {
        let reorders = matches!(
            character,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        if character.is_control() || reorders {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line
}

fn without_passwords(text: &str) -> String {
    let hide = |after_scheme: &str| {
        let end = after_scheme.find(|c: char| c.is_whitespace() || r"/\?#".contains(c));
        let at = after_scheme[..end.unwrap_or(after_scheme.len())].rfind('@')?;
        let (user, _) = after_scheme[..at].split_once(':')?;
        Some(format!("{user}:***{}", &after_scheme[at..]))
    };
    let mut parts = text.split("://");
    let mut shown = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        shown.extend(["://", hide(part).as_deref().unwrap_or(part)]);
    }
    shown
}

#[cfg(test)]
mod tests {
    #[test]
    fn escapes_and_line_breaks_become_text() {
        let shown = super::printable("é\x1b[2J\n\u{9b}\u{202e}");
        assert_eq!(shown, r"é\u{1b}[2J\n\u{9b}\u{202e}");
    }

    #[test]
    fn only_a_password_is_hidden() {
        let shown = super::printable("a:b@c https://ada:p@ss@log.test:8/x:y@z http://h:1 d@e");
        assert_eq!(
            shown,
            "a:b@c https://ada:***@log.test:8/x:y@z http://h:1 d@e"
        );
    }
}

//! Keeping other people's text from driving the terminal.

use std::fmt::Display;

/// Returns `text` as one line, with control and direction-changing characters spelled out.
pub fn printable(text: impl Display) -> String {
    let mut line = String::new();
    for character in text.to_string().chars() {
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

#[cfg(test)]
mod tests {
    #[test]
    fn escapes_and_line_breaks_become_text() {
        let shown = super::printable("é\x1b[2J\n\u{9b}\u{202e}");
        assert_eq!(shown, r"é\u{1b}[2J\n\u{9b}\u{202e}");
    }
}

//! Why a value or a line cannot be read.

/// A fault in a value or a line. It names neither the file nor the line, which the caller adds, as
/// [`Text::fault`](crate::Text::fault) does.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// The text is not what its place calls for.
    #[error("{} is no {expected}", quoted(.text))]
    Unreadable {
        /// As the file has it.
        text: String,
        /// Such as "number".
        expected: &'static str,
    },
    /// A number lies outside its limits.
    #[error("`{key}` is {value}, but must lie between {least} and {most}")]
    OutOfRange {
        /// What the number is called.
        key: String,
        /// The number.
        value: f64,
        /// The lower limit.
        least: f64,
        /// The upper limit.
        most: f64,
    },
    /// Any other fault, in a sentence for the user. Strings convert to it.
    #[error("{0}")]
    Invalid(String),
}

/// A result whose error is a [`ParseError`].
pub type ParseResult<T> = Result<T, ParseError>;

impl ParseError {
    /// `text` is no `expected`.
    pub fn unreadable(text: &str, expected: &'static str) -> Self {
        Self::Unreadable { text: text.into(), expected }
    }

    /// What is wrong with one line of JSON. The parser's own line number, which is always 1, is left out.
    pub fn json(error: serde_json::Error) -> Self {
        error.to_string().replace(" at line 1 column ", " at column ").into()
    }
}

impl From<String> for ParseError {
    fn from(sentence: String) -> Self {
        Self::Invalid(sentence)
    }
}

impl From<&str> for ParseError {
    fn from(sentence: &str) -> Self {
        Self::Invalid(sentence.into())
    }
}

/// A value from a file in backticks, cut to 40 characters and without control characters, for a message.
pub fn quoted(value: &str) -> String {
    let shown: String = value.chars().take(40).map(|c| if c.is_control() { '?' } else { c }).collect();
    format!("`{shown}`")
}

/// Refuses a value outside `least..=most`, or one that is no number. `key` is its name in the message.
pub fn require(key: &str, value: f64, least: f64, most: f64) -> ParseResult<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(ParseError::OutOfRange { key: key.trim_matches('`').into(), value, least, most })
}

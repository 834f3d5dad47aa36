//! Everything that a result can be warned of: its type, its code and its words.

mod table;

pub use table::Warning;

/// `a, b, c and 4 more`, with up to `most` names. `None` if there are no names.
pub fn first_few(most: usize, names: impl IntoIterator<Item = String>) -> Option<String> {
    let mut names = names.into_iter();
    let first = names.by_ref().take(most).reduce(|list, name| format!("{list}, {name}"))?;
    Some(match names.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    })
}

/// A result whose public `warnings` are text, and which keeps the typed ones beside them.
pub trait Warned: Sized {
    /// Adds to both.
    fn add_warnings(&mut self, warnings: impl IntoIterator<Item = Warning>);

    /// The typed warnings, which include any text that a user's own method has added.
    fn typed_warnings(&self) -> Vec<Warning>;

    /// The result with these warnings added.
    #[must_use]
    fn warned(mut self, warnings: impl IntoIterator<Item = Warning>) -> Self {
        self.add_warnings(warnings);
        self
    }
}

/// Implements [`Warned`] for a struct with the fields `warnings` and `typed`.
macro_rules! warned {
    ($result:ty) => {
        impl Warned for $result {
            fn add_warnings(&mut self, warnings: impl IntoIterator<Item = Warning>) {
                for warning in warnings {
                    self.warnings.push(warning.to_string());
                    self.typed.push(warning);
                }
            }

            fn typed_warnings(&self) -> Vec<Warning> {
                let typed = |text: &String| self.typed.iter().find(|it| it.to_string() == *text).cloned();
                self.warnings
                    .iter()
                    .map(|it| typed(it).unwrap_or(Warning::Other { text: it.clone() }))
                    .collect()
            }
        }
    };
}
pub(crate) use warned;

//! Tables of options. One row describes an option to Rust, to the command and to Python.

use std::fmt::Display;
use std::str::FromStr;

/// What a shell must make of the user's words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It is there or not.
    Flag,
    /// Any number.
    Number,
    /// A number of things.
    Whole,
    /// Text, which the option itself may parse.
    Text,
}

/// An option's value in the terms of a shell.
#[derive(Debug, Clone, PartialEq)]
pub enum Given {
    /// An option that is not set.
    Nothing,
    /// Of [`Kind::Flag`].
    Flag(bool),
    /// Of [`Kind::Number`].
    Number(f64),
    /// Of [`Kind::Whole`].
    Whole(u64),
    /// Of [`Kind::Text`].
    Text(String),
    /// Of an option that takes a list.
    List(Vec<Given>),
}

/// One row of a table.
pub struct Description<T> {
    /// The field.
    pub field: &'static str,
    /// The keyword, and with hyphens the flag.
    pub name: &'static str,
    /// The field's documentation, which is also the help.
    pub help: &'static str,
    /// The part of the help in which it stands. Without one, no shell sets the option by this table.
    pub heading: Option<&'static str>,
    /// What the help calls its value.
    pub value_name: &'static str,
    /// Of its value, or of each item of its list.
    pub kind: Kind,
    /// Whether it takes a list.
    pub is_list: bool,
    /// Sets it. The error says what is wrong with a text.
    pub set: fn(&mut T, Given) -> Result<(), String>,
    /// Reads it.
    pub get: fn(&T) -> Given,
}

/// A struct that [`option_table!`](crate::option_table) has made.
pub trait OptionTable: Default + 'static {
    /// Its options, in the order of the help.
    const OPTIONS: &[Description<Self>];
}

/// The type of an option.
pub trait OptionValue: Sized {
    /// See [`Description::kind`].
    const KIND: Kind;
    /// See [`Description::is_list`].
    const IS_LIST: bool = false;
    /// From what a shell has read.
    fn from_given(given: Given) -> Result<Self, String>;
    /// The reverse.
    fn to_given(&self) -> Given;
}

/// A type that an option gives by name. Stored scans hold the spellings, so those must stay.
pub trait Named: FromStr<Err: Display> {
    /// A text that parses as this value.
    fn spelling(&self) -> String;
}

impl Named for String {
    fn spelling(&self) -> String {
        self.clone()
    }
}

macro_rules! option_values {
    ($([$($generics:tt)*] $type:ty: $kind:ident, $from:expr, $to:expr;)+) => {$(
        impl<$($generics)*> OptionValue for $type {
            const KIND: Kind = Kind::$kind;
            fn from_given(given: Given) -> Result<Self, String> {
                let Given::$kind(value) = given else { return Err(format!("{given:?} is of the wrong kind")) };
                $from(value)
            }
            fn to_given(&self) -> Given {
                Given::$kind($to(self))
            }
        }
    )+};
}

option_values! {
    [] bool: Flag, Ok, bool::clone;
    [] f64: Number, Ok, f64::clone;
    [] u64: Whole, Ok, u64::clone;
    [] usize: Whole, |it| usize::try_from(it).map_err(|_| format!("{it} is too large")), |it: &usize| *it as u64;
    [T: Named] T: Text, |it: String| it.parse().map_err(|error: T::Err| error.to_string()), T::spelling;
}

impl<T: OptionValue> OptionValue for Option<T> {
    const KIND: Kind = T::KIND;
    const IS_LIST: bool = T::IS_LIST;

    fn from_given(given: Given) -> Result<Self, String> {
        T::from_given(given).map(Some)
    }

    fn to_given(&self) -> Given {
        self.as_ref().map_or(Given::Nothing, T::to_given)
    }
}

impl<T: OptionValue> OptionValue for Vec<T> {
    const KIND: Kind = T::KIND;
    const IS_LIST: bool = true;

    fn from_given(given: Given) -> Result<Self, String> {
        if let Given::List(items) = given { items } else { vec![given] }
            .into_iter()
            .map(T::from_given)
            .collect()
    }

    fn to_given(&self) -> Given {
        Given::List(self.iter().map(T::to_given).collect())
    }
}

/// Makes a struct of options with its `Default` and its [`OptionTable`].
///
/// A row is `field: Type = default => heading, "VALUE" as "name", also other_field;`, of which all after the type may be
/// left out. `also` sets a further flag along with it. The fields after `unlisted` are no options of the table.
#[doc(hidden)]
#[macro_export]
macro_rules! option_table {
    (
        $(#[$attribute:meta])* pub struct $table:ident;
        $($(#[doc = $help:literal])+ $field:ident: $type:ty $(= $default:expr)?
            $(=> $heading:ident $(, $value:literal $(as $name:literal)? $(, also $also:ident)?)?)?;)+
        unlisted { $($(#[doc = $other_help:literal])+ $other:ident: $other_type:ty;)* }
    ) => {
        $(#[$attribute])*
        #[non_exhaustive]
        pub struct $table {
            $($(#[doc = $help])+ pub $field: $type,)+
            $($(#[doc = $other_help])+ pub $other: $other_type,)*
        }

        impl Default for $table {
            fn default() -> Self {
                Self { $($field: $crate::option_table!(@first $($default,)? Default::default()),)+ $($other: Default::default(),)* }
            }
        }

        impl $crate::internal::options::OptionTable for $table {
            const OPTIONS: &[$crate::internal::options::Description<Self>] = {
                use $crate::internal::options::{Description, OptionValue};
                &[$(Description {
                    field: stringify!($field),
                    name: $crate::option_table!(@first $($($($name,)?)?)? stringify!($field)),
                    help: concat!($($help),+),
                    heading: $crate::option_table!(@first $(Some($heading),)? None),
                    value_name: $crate::option_table!(@first $($($value,)?)? ""),
                    kind: <$type>::KIND,
                    is_list: <$type>::IS_LIST,
                    set: |table, given| {
                        $($($(table.$also = true;)?)?)?
                        OptionValue::from_given(given).map(|value| table.$field = value)
                    },
                    get: |table| table.$field.to_given(),
                }),+]
            };
        }
    };
    (@first $first:expr $(, $rest:expr)*) => { $first };
}

//! The spelling of options on a command line.

/// Gives an enum `ALL`, `Display`, and a `FromStr` whose error lists the names.
macro_rules! named_variants {
    ($kind:ident, $option:literal, { $($variant:ident => $name:literal,)+ }) => {
        impl $kind {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant),+];
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $kind {
            type Err = rarestat_poisson_core::Error;

            fn from_str(text: &str) -> rarestat_poisson_core::Result<Self> {
                $(if text.eq_ignore_ascii_case($name) {
                    return Ok(Self::$variant);
                })+
                Err(Self::Err::invalid($option, format!("{text:?} is none of {}", [$($name),+].join(", "))))
            }
        }
    };
}

pub(crate) use named_variants;

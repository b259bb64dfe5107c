//! What every enum can do.

use std::fmt;

/// A name or number that is no member of an enum.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnknownMember {
    /// The enum's name in the model.
    pub enumeration: &'static str,
    /// What was found.
    pub value: String,
}

impl fmt::Display for UnknownMember {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` is no member of {}", self.value, self.enumeration)
    }
}

impl std::error::Error for UnknownMember {}

pub trait Members: Copy + PartialEq + Sync + 'static {
    const NAME: &'static str;
    /// Each member with its name and number, as declared.
    const MEMBERS: &'static [(Self, &'static str, i64)];
    /// The changes that are allowed; `None` allows all.
    const TRANSITIONS: Option<&'static [(Self, Self)]>;
    /// Whether columns hold the number unless their property says otherwise.
    const BY_NUMBER: bool;

    fn entry(self) -> (&'static str, i64);

    fn named(name: &str) -> Result<Self, UnknownMember> {
        let found = Self::MEMBERS.iter().find(|member| member.1 == name);
        found
            .map(|member| member.0)
            .ok_or_else(|| Self::unknown(&name))
    }

    fn numbered(number: i64) -> Result<Self, UnknownMember> {
        let found = Self::MEMBERS.iter().find(|member| member.2 == number);
        found
            .map(|member| member.0)
            .ok_or_else(|| Self::unknown(&number))
    }

    fn unknown(value: &dyn fmt::Display) -> UnknownMember {
        UnknownMember {
            enumeration: Self::NAME,
            value: value.to_string(),
        }
    }

    fn allows(self, next: Self) -> bool {
        self == next || Self::TRANSITIONS.is_none_or(|allowed| allowed.contains(&(self, next)))
    }
}

macro_rules! members {
    (
        $type:ident $name:literal, by_number: $by_number:literal {
            $($member:ident $text:literal $number:literal,)*
        }
        $(transitions { $($from:ident -> $to:ident,)* })?
    ) => {
        impl support::internal::Members for $type {
            const NAME: &'static str = $name;
            const MEMBERS: &'static [(Self, &'static str, i64)] =
                &[$((Self::$member, $text, $number)),*];
            const TRANSITIONS: Option<&'static [(Self, Self)]> =
                [$(Some([$((Self::$from, Self::$to)),*].as_slice()),)? None][0];
            const BY_NUMBER: bool = $by_number;

            fn entry(self) -> (&'static str, i64) {
                match self {
                    $(Self::$member => ($text, $number),)*
                }
            }
        }

        impl $type {
            /// Every member, in the model's order.
            pub const ALL: &'static [Self] = &[$(Self::$member),*];

            /// Whether the model's `transitions` allow the change. Staying the same is allowed.
            pub fn can_become(self, next: Self) -> bool {
                support::internal::Members::allows(self, next)
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(support::internal::Members::entry(*self).0)
            }
        }

        impl std::str::FromStr for $type {
            type Err = support::UnknownMember;

            fn from_str(name: &str) -> std::result::Result<Self, support::UnknownMember> {
                support::internal::Members::named(name)
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S>(&self, to: S) -> std::result::Result<S::Ok, S::Error>
            where
                S: serde::Serializer,
            {
                to.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D>(from: D) -> std::result::Result<Self, D::Error>
            where
                D: serde::Deserializer<'de>,
            {
                let name = <String as serde::Deserialize>::deserialize(from)?;
                name.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

pub(crate) use members;

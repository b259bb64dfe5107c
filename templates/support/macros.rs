//! What ties a struct to its columns.

/// Lists a struct's fields in the order of their columns: each with its name in JSON, if it can be
/// there, and its `Codec`.
macro_rules! fields {
    ($type:ty { $($field:ident $($name:literal)?: $codec:ty,)* }) => {
        #[allow(unused_variables, unused_mut)]
        const _: () = {
            use support::internal::*;

            impl Codec for $type {
                type Field = Self;
                const WIDTH: usize = 0 $(+ <$codec as Codec>::WIDTH)*;

                #[cfg_attr(not(debug_assertions), inline(always))]
                fn read(row: &mut Reader<'_>) -> support::Result<Self> {
                    Ok(Self { $($field: <$codec as Codec>::read(row)?,)* })
                }

                #[inline]
                fn write<'a>(this: &'a Self, row: &mut Writer<'a>) -> support::Result<()> {
                    $(<$codec as Codec>::write(&this.$field, row)?;)*
                    Ok(())
                }

                fn to_json(this: &Self) -> Fit<Document> {
                    let mut members = Object::new();
                    $(support::add_member::<$codec>(&mut members, &[$($name)?], &this.$field)?;)*
                    Ok(members.into())
                }

                fn from_json(document: Document) -> Fit<Self> {
                    let mut members = support::object(document)?;
                    Ok(Self { $($field: support::member::<$codec>(&mut members, &[$($name)?])?,)* })
                }

                fn carry(old: &mut Self, new: &mut Self) {
                    $(<$codec as Codec>::carry(&mut old.$field, &mut new.$field);)*
                }
            }
        };
    };
}

/// Names the fields of an entity's key, and where an insert finds the value of each column: in a
/// field, in a field that may leave it to its default (`?`), or in a constant.
macro_rules! entity {
    (
        $type:ty;
        key $key:ty { $($($path:ident).+ => [$($index:tt)?] $part:ty;)+ }
        new $new:ty {
            $($($field:ident: $codec:ty)? $([$optional:ident?: $given:ty])? $(= $value:expr)?;)*
        }
    ) => {
        #[allow(unused_variables, unused_parens)]
        const _: () = {
            use support::internal::*;

            impl support::Entity for $type {
                type Key = $key;
                type New = $new;

                fn key(&self) -> $key {
                    ($(std::clone::Clone::clone(&self.$($path).+)),+)
                }

                #[inline]
                fn write_key<'a>(key: &'a $key, push: &mut impl FnMut(Fit<Value<'a>>)) {
                    $(push(<$part as Scalar>::encode(&(*key)$(.$index)?));)+
                }

                #[inline]
                fn write_new<'a>(new: &'a $new, row: &mut Writer<'a>) -> support::Result<()> {
                    $(
                        $(<$codec as Codec>::write(&new.$field, row)?;)?
                        $(row.or_default::<$given>(&new.$optional)?;)?
                        $(row.values.push($value);)?
                    )*
                    Ok(())
                }
            }
        };
    };
}

/// Gives an entity or view its `Mapping`.
macro_rules! sql {
    ($type:ty = $mapping:expr) => {
        const _: () = {
            use support::internal::*;

            impl Readable for $type {
                const MAPPING: &'static Mapping = &$mapping;

                fn get_sql() -> &'static std::sync::OnceLock<String> {
                    static SQL: std::sync::OnceLock<String> = std::sync::OnceLock::new();
                    &SQL
                }
            }
        };
    };
}

/// The body of a repository's `new`.
macro_rules! repository {
    ($connection:expr, $tenant:expr) => {{
        use support::internal::*;
        Self {
            calls: Calls::new($connection, $tenant),
        }
    }};
}

pub(crate) use {entity, fields, repository, sql};

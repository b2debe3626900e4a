//! Defaults and limits before they are checked against a type.

use core::marker::PhantomData;

use crate::od::ObjectValue;

#[derive(Clone, Copy)]
pub enum Literal {
    None,
    Integer(i128),
    Float(f64),
    Bytes(&'static [u8]),
    /// One for each element of an array.
    List(&'static [Literal]),
    /// A PDO's COB-ID, which follows from its number and its default mapping.
    PdoCobId,
}

/// Turns a `T` into a [`Literal`] through an inherent `const fn literal`.
pub struct Converter<T>(PhantomData<T>);

impl<T> Converter<T> {
    pub const NEW: Self = Self(PhantomData);
}

impl<T> Clone for Converter<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Converter<T> {}

#[diagnostic::on_unimplemented(message = "`{Self}` cannot be a default or a limit")]
pub trait Constant {
    type Converter: Copy;
    const CONVERTER: Self::Converter;
}

impl<T: ObjectValue> Constant for T {
    type Converter = T::Converter;
    const CONVERTER: T::Converter = T::CONVERTER;
}

pub const fn converter<T: Constant>(_: &T) -> T::Converter {
    T::CONVERTER
}

macro_rules! convert {
    ($($ty:ty),* => |$value:ident| $literal:expr) => {$(
        impl Converter<$ty> {
            pub const fn literal(self, $value: $ty) -> Literal {
                $literal
            }
        }
    )*};
}

convert!(bool, u8, u16, u32, u64, usize, i8, i16, i32, i64 => |value| Literal::Integer(value as i128));
convert!(f32, f64 => |value| Literal::Float(value as f64));
convert!(&'static str => |value| Literal::Bytes(value.as_bytes()));
convert!(&'static [u8] => |value| Literal::Bytes(value));

macro_rules! constants {
    ($($ty:ty),*) => {$(
        impl Constant for $ty {
            type Converter = Converter<Self>;
            const CONVERTER: Converter<Self> = Converter::NEW;
        }
    )*};
}

constants!(usize, &'static str, &'static [u8]);

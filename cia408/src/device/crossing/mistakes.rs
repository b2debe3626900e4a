//! How [`loops!`](crate::loops) tells of a mistake once, at its field.
//!
//! A field that cannot cross in its stated direction would fail each of the macro's many uses of
//! it. So the macro asks first whether it can, goes on with a direction that works, and makes one
//! check that fails.

#![allow(missing_docs, missing_debug_implementations, reason = "plumbing of the macro")]

use core::marker::PhantomData;

use canopen_core::{__private::BlockDecl, ObjectBlock};

use super::{Crossing, direction};
use crate::blocks::Period;

/// Questions about a type. An inherent constant wins where its bounds hold, and that of
/// [`Otherwise`] answers for all other types.
pub struct Ask<T, Direction = direction::part>(PhantomData<(T, Direction)>);

impl<T: Crossing<Direction>, Direction> Ask<T, Direction> {
    pub const CROSSES: bool = true;
}

impl<T: ObjectBlock> Ask<T> {
    pub const DECL: &'static BlockDecl = T::DECL;
}

pub trait Otherwise {
    const CROSSES: bool = false;
    const DECL: &'static BlockDecl = &BlockDecl::new(&[], &[], false, &[]);
}

impl<T, Direction> Otherwise for Ask<T, Direction> {}

/// The direction to go on with, by whether a field can cross in this one, and as a part. The
/// step's field then has the type that the rest of the product most likely expects.
pub trait Instead<const AS_STATED: bool, const AS_PART: bool> {
    type Direction;
}

impl<Stated, const AS_PART: bool> Instead<true, AS_PART> for Stated {
    type Direction = Stated;
}

impl<Stated> Instead<false, true> for Stated {
    type Direction = direction::part;
}

impl<Stated> Instead<false, false> for Stated {
    type Direction = Unfit;
}

/// The direction of a field that fails its [`check`], so that none of its code can run.
pub enum Unfit {}

#[diagnostic::do_not_recommend]
impl<T> Crossing<Unfit> for T {
    type Loop = T;
    type Update = ();
    type Setpoint = ();
    type Report = ();

    fn new_loop() -> T {
        unreachable!("the field does not compile")
    }

    fn is_written(&mut self) -> bool {
        false
    }

    fn prepare(&mut self, _: Period, _: bool) {}

    fn is_usable((): &()) -> bool {
        false
    }

    fn setpoint(&self) {}

    fn show(&mut self, (): &()) {}

    fn on_stop(&mut self) {}

    fn configure(_: &mut T, (): &mut (), _: bool) -> bool {
        false
    }

    fn accept(&self, _: &mut T, (): &()) {}

    fn report(&mut self, _: &mut T) {}
}

/// For each direction, a trait of the types that can take it, with the words for those that cannot.
#[allow(non_camel_case_types)]
pub mod check {
    use super::{Crossing, direction};

    macro_rules! checks {
        ($($direction:ident: $message:literal, $label:literal;)*) => {$(
            #[diagnostic::on_unimplemented(message = $message, label = $label)]
            pub trait $direction {
                const FITS: () = ();
            }

            #[diagnostic::do_not_recommend]
            impl<T: Crossing<direction::$direction>> $direction for T {}
        )*};
    }

    checks! {
        part: "`{Self}` is no `Part`, and has no `loops!` of its own",
            "a plain value crosses as `input` or `output`";
        input: "an `input` is a `Copy + Default` value, and `{Self}` is not",
            "a block of objects crosses as `part`";
        output: "an `output` is a `Copy + Default` value, and `{Self}` is not",
            "a block of objects crosses as `part`";
    }
}

/// The direction that the macro goes on with for a field.
#[doc(hidden)]
#[macro_export]
macro_rules! __direction {
    (input, $type:ty) => { $crate::__direction!(@stated input, $type) };
    (output, $type:ty) => { $crate::__direction!(@stated output, $type) };
    // Its check reports a word that is not `part`.
    ($part:ident, $type:ty) => { $crate::__direction!(@stated part, $type) };
    (@stated $direction:ident, $type:ty) => {
        <$crate::__private::direction::$direction as $crate::__private::Instead<
            { $crate::__direction!(@crosses $direction, $type) },
            { $crate::__direction!(@crosses part, $type) },
        >>::Direction
    };
    (@crosses $direction:ident, $type:ty) => {{
        #[allow(unused_imports)]
        use $crate::__private::Otherwise as _;
        $crate::__private::Ask::<$type, $crate::__private::direction::$direction>::CROSSES
    }};
}

/// The one error or warning about a field.
#[doc(hidden)]
#[macro_export]
macro_rules! __check_field {
    (output $field:ident: $type:ty, $dictionary:ty) => {
        const _: () = <$type as $crate::__private::check::output>::FITS;

        // A deprecation is the only warning that a macro can cause.
        #[allow(dead_code, unused_imports, non_upper_case_globals)]
        const _: () = {
            use $crate::__private::Otherwise as _;

            struct Output<const IS_PARAMETER: bool>;

            impl Output<false> {
                const $field: () = ();
            }

            impl Output<true> {
                #[deprecated = "every exchange overwrites an `output`, but this one is writable or stored: make it an `input`, or `ro` without `persist`"]
                const $field: () = ();
            }

            Output::<{ $crate::__private::Ask::<$dictionary>::DECL.is_parameter(stringify!($field)) }>::$field
        };
    };
    ($direction:ident $field:ident: $type:ty, $dictionary:ty) => {
        const _: () = <$type as $crate::__private::check::$direction>::FITS;
    };
}

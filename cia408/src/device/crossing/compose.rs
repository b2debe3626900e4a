//! The macro that lists what crosses to the control step.

/// Declares the control step's view of a dictionary: a struct with one field for each field of
/// the dictionary that the step works with.
///
/// | Keyword | The dictionary's field is | The step's field is |
/// |---|---|---|
/// | `part` | a [`Part`](crate::Part), or a block that has `loops!` of its own | its [`Loop`](crate::Loop) |
/// | `input` | any `Copy + Default` value | a copy, renewed at every exchange |
/// | `output` | any `Copy + Default` value | the original, copied back at every exchange |
///
/// An `output` that is writable or stored would lose that value, and gets a warning.
///
/// Fields in a closing `with` block are the step's own, and start at their `Default`.
///
/// ```
/// use cia408::objects::{Gains, ValveChannel};
///
/// struct Heated {
///     spool: ValveChannel,
///     gains: Gains,
///     preheat: i16,
///     coil_temperature: i16,
/// }
///
/// cia408::loops! {
///     /// What the step of a `Heated` valve works with.
///     struct HeatedLoops for Heated {
///         part spool: ValveChannel,
///         part gains: Gains,
///         input preheat: i16,
///         output coil_temperature: i16,
///     }
///     with {
///         /// How long the coil has been heated.
///         steps: u32,
///     }
/// }
/// ```
#[macro_export]
macro_rules! loops {
    (
        $(#[$meta:meta])*
        $vis:vis struct $loops:ident for $dictionary:ty {
            $($(#[$field_meta:meta])* $direction:ident $field:ident: $type:ty),* $(,)?
        }
        $(with { $($(#[$own_meta:meta])* $own:ident: $own_type:ty),* $(,)? })?
    ) => {
        $($crate::__check_field!($direction $field: $type, $dictionary);)*
        $crate::loops! {
            @crossing $(#[$meta])* $vis struct $loops for $dictionary {
                $(
                    $(#[$field_meta])* $field: $type
                        as $crate::__private::Crossing<<() as __Directions>::$field>
                        where $crate::__direction!($direction, $type)
                ),*
            }
            $($($(#[$own_meta])* $own: $own_type),*)?
        }
    };
    (
        @crossing $(#[$meta:meta])* $vis:vis struct $loops:ident for $dictionary:ty {
            $($(#[$field_meta:meta])* $field:ident: $type:ty as $crossing:path where $direction:ty),*
        }
        $($(#[$own_meta:meta])* $own:ident: $own_type:ty),*
    ) => {
        $(#[$meta])*
        $vis struct $loops {
            $(
                #[doc = concat!("The step's half of `", stringify!($field), "`.")]
                $(#[$field_meta])*
                $vis $field: <$type as $crate::__private::Crossing<$direction>>::Loop,
            )*
            $($(#[$own_meta])* $vis $own: $own_type,)*
        }

        #[allow(dead_code)]
        const _: () = {
            /// So that each direction is worked out once, and not at each use.
            #[allow(non_camel_case_types)]
            trait __Directions {
                $(type $field;)*
            }

            impl __Directions for () {
                $(type $field = $direction;)*
            }

            /// So that a field of another type is not an error at each use.
            struct __Ref;
            struct __Mut;

            impl __Ref {
                $(#[inline] fn $field(dictionary: &$dictionary) -> &$type { &dictionary.$field })*
            }

            impl __Mut {
                $(#[inline] fn $field(dictionary: &mut $dictionary) -> &mut $type { &mut dictionary.$field })*
            }

            $vis struct __Update {
                /// If not, a critical section need not look at each field.
                __is_due: bool,
                $($field: <$type as $crossing>::Update,)*
            }

            $vis struct __Setpoint {
                $($field: <$type as $crossing>::Setpoint,)*
            }

            $vis struct __Report {
                $($field: <$type as $crossing>::Report,)*
            }

            #[diagnostic::do_not_recommend]
            impl $crate::__private::Crossing<$crate::__private::direction::part> for $dictionary {
                type Loop = $loops;
                type Update = __Update;
                type Setpoint = __Setpoint;
                type Report = __Report;

                // Only inlined can the optimiser build the fields where they stay.
                #[inline(always)]
                fn new_loop() -> $loops {
                    $loops {
                        $($field: <$type as $crossing>::new_loop(),)*
                        $($own: ::core::default::Default::default(),)*
                    }
                }

                #[inline]
                fn is_written(&mut self) -> bool {
                    false $(| <$type as $crossing>::is_written(__Mut::$field(self)))*
                }

                #[inline(never)]
                fn prepare(&mut self, period: $crate::blocks::Period, all: bool) -> __Update {
                    __Update {
                        __is_due: all || $crate::__private::Crossing::<$crate::__private::direction::part>::is_written(self),
                        $($field: <$type as $crossing>::prepare(__Mut::$field(self), period, all),)*
                    }
                }

                #[inline]
                fn is_usable(update: &__Update) -> bool {
                    true $(&& <$type as $crossing>::is_usable(&update.$field))*
                }

                #[inline]
                fn setpoint(&self) -> __Setpoint {
                    __Setpoint { $($field: <$type as $crossing>::setpoint(__Ref::$field(self)),)* }
                }

                #[inline]
                fn show(&mut self, report: &__Report) {
                    $(<$type as $crossing>::show(__Mut::$field(self), &report.$field);)*
                }

                fn on_stop(&mut self) {
                    $(<$type as $crossing>::on_stop(__Mut::$field(self));)*
                }

                #[inline(never)]
                fn configure(target: &mut $loops, update: &mut __Update, only_one: bool) -> bool {
                    if update.__is_due {
                        $(
                            if <$type as $crossing>::configure(&mut target.$field, &mut update.$field, only_one) {
                                return true;
                            }
                        )*
                    }
                    update.__is_due = false;
                    false
                }

                #[inline]
                fn accept(&self, target: &mut $loops, setpoint: &__Setpoint) {
                    $(<$type as $crossing>::accept(__Ref::$field(self), &mut target.$field, &setpoint.$field);)*
                }

                #[inline]
                fn report(&mut self, source: &mut $loops) -> __Report {
                    __Report { $($field: <$type as $crossing>::report(__Mut::$field(self), &mut source.$field),)* }
                }
            }
        };
    };
}

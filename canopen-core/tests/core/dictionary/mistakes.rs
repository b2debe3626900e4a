#[test]
fn mistakes_are_compile_errors_at_the_field() {
    trybuild::TestCases::new().compile_fail("tests/compile_fail/*.rs");
}

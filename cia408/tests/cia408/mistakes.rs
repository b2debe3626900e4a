#[test]
fn each_mistake_in_loops_is_told_once_at_its_field() {
    trybuild::TestCases::new().compile_fail("tests/compile_fail/*.rs");
}

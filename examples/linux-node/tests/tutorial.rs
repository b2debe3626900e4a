//! The tutorial quotes examples that are compiled and run.

const TUTORIAL: &str = include_str!("../../../docs/tutorial.md");
const EXAMPLES: [&str; 3] = [
    include_str!("../../../canopen-core/examples/sensor.rs"),
    include_str!("../../../cia408/examples/custom_valve.rs"),
    include_str!("../../../cia408/examples/smooth_setpoint.rs"),
];

fn unindented(code: &str) -> String {
    code.trim().lines().map(str::trim).collect::<Vec<_>>().join("\n")
}

#[test]
fn every_snippet_is_part_of_an_example() {
    let examples = EXAMPLES.map(unindented);
    let snippets: Vec<_> =
        TUTORIAL.split("```").filter_map(|block| block.strip_prefix("rust")).collect();
    assert!(!snippets.is_empty());
    for snippet in snippets {
        let quoted = unindented(snippet);
        assert!(examples.iter().any(|example| example.contains(&quoted)), "outdated:{snippet}");
    }
}

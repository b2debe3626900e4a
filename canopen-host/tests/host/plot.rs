//! Charts.

use canopen_host::plot::{Chart, to_svg};

#[test]
fn a_diagonal_runs_from_corner_to_corner_between_round_ticks() {
    let text = Chart::new("x", "y").line("up", [(0.0, 0.0), (10.0, 1.0)]).to_terminal(47, 4, false);
    let lines: Vec<_> = text.lines().collect();
    assert!(lines[1].starts_with("  1.0 ┤ ") && lines[1].ends_with('⠉'), "{text}");
    assert!(lines[4].starts_with("  0.0 ┤⣀"), "{text}");
    assert_eq!(lines[6].split_whitespace().collect::<Vec<_>>(), ["0", "2", "4", "6", "8", "10"]);
    assert!(lines.iter().all(|line| line.chars().count() <= 47));
}

#[test]
fn a_logarithmic_axis_puts_the_geometric_mean_in_the_middle() {
    let chart =
        Chart::new("f", "g").logarithmic().line("l", [(1.0, 0.0), (10.0, 1.0), (100.0, 2.0)]);
    assert!(to_svg("", "", &[chart]).contains(r#"points="76.0,364.0 454.0,224.0 832.0,84.0""#));
}

#[test]
fn odd_data_draws_and_text_stays_text() {
    let odd =
        [vec![], vec![(0.0, 0.0)], vec![(1.0, f64::NAN), (1e300, -1e300), (1e-300, f64::MAX)]];
    for points in odd {
        let chart = Chart::new("<x>", "y").line("a&b", points);
        for chart in [chart.clone(), chart.logarithmic()] {
            assert_eq!(chart.to_terminal(0, 0, true).lines().count(), 8);
            let svg = to_svg("<script>\u{1}", "", &[chart]);
            assert!(
                svg.contains("&lt;script&gt; <") && svg.contains("a&amp;b") && !svg.contains("NaN")
            );
        }
    }
}

#[test]
fn long_remarks_are_broken_between_figures() {
    let figure = "x".repeat(50);
    let svg = canopen_host::plot::to_svg("", &[&*figure; 3].join("; "), &[]);
    assert!(
        svg.contains(&format!(">{figure}; {figure};<")) && svg.contains(&format!(">{figure}<"))
    );
}

//! The page's files, which are part of the command.

macro_rules! files {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../../page/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = files![
    "dialog.js",
    "dom.js",
    "files.js",
    "form.js",
    "format.js",
    "functions.js",
    "header.js",
    "index.html",
    "live.js",
    "main.js",
    "nodes.js",
    "path.js",
    "plot.js",
    "rows.js",
    "safety.js",
    "server.js",
    "style.css",
    "tables.js",
    "valve.js",
    "vendor/uplot-1.6.32/LICENSE",
    "vendor/uplot-1.6.32/uPlot.iife.min.js",
    "views/curves.js",
    "views/measure.js",
    "views/overview.js",
    "views/parameters.js",
    "views/report.js",
    "views/scope.js",
    "views/tune.js",
];

/// The media type and the text of a file.
pub(super) fn find(path: &str) -> Option<(&'static str, &'static str)> {
    let path = if path.is_empty() { "index.html" } else { path };
    let (_, text) = FILES.iter().find(|(name, _)| *name == path)?;
    let media_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        _ => "text/plain; charset=utf-8",
    };
    Some((media_type, text))
}

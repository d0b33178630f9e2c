//! Markdown tables, printed row by row as they are measured.

pub fn start<'a>(title: &str, method: &str, columns: impl IntoIterator<Item = &'a str>) {
    let columns: Vec<&str> = columns.into_iter().collect();
    println!("\n## {title}\n\n{method}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

pub fn row(name: &str, cells: impl IntoIterator<Item = String>) {
    println!("| {} | {} |", name.replace('|', "\\|"), cells.into_iter().collect::<Vec<_>>().join(" | "));
}

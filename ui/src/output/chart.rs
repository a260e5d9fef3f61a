//! Line charts as SVG.

use plotters::prelude::*;

/// The colours of Okabe and Ito, which do not rely on telling red from green.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];

/// Places along the horizontal axis, and values. A line breaks where its value is not known.
pub type Curve = Vec<(f64, Option<f64>)>;

/// `least` is the range of values that the axis shows in any case.
pub fn svg(curves: &[Curve], across: &str, least: [f64; 2]) -> String {
    let points = || curves.iter().flatten();
    let start = points().map(|&(place, _)| place).reduce(f64::min).unwrap_or(0.0).floor();
    let end = points().map(|&(place, _)| place).fold(start + 1.0, f64::max);
    let values = || points().filter_map(|&(_, value)| value).filter(|value| value.is_finite());
    let low = values().fold(least[0], f64::min);
    let high = values().fold(least[1], f64::max);
    let mut text = String::new();
    let mut draw = || -> Result<(), Box<dyn std::error::Error>> {
        let area = SVGBackend::with_string(&mut text, (520, 220)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin(10).x_label_area_size(34).y_label_area_size(44);
        let mut chart = builder.build_cartesian_2d(start..end, low..high + (high - low) * 0.03)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(RGBColor(228, 230, 234)).axis_style(RGBColor(150, 155, 162));
        mesh.x_labels(8)
            .y_labels(6)
            .x_desc(across)
            .x_label_formatter(&|time_s| format!("{}", (time_s * 100.0).round() / 100.0));
        mesh.label_style(("sans-serif", 14)).draw()?;
        // The first curve matters most, so it is drawn last, on top.
        for (index, curve) in curves.iter().enumerate().rev() {
            let style = COLOURS[index % COLOURS.len()].stroke_width(if index == 0 { 2 } else { 1 });
            for run in curve.split(|(_, value)| value.is_none()).filter(|run| !run.is_empty()) {
                chart.draw_series(LineSeries::new(
                    run.iter().filter_map(|&(time_s, value)| Some((time_s, value?))),
                    style,
                ))?;
            }
        }
        Ok(area.present()?)
    };
    draw().expect("drawing to memory cannot fail");
    text
}

// Every string arrives as data, so none of it is read as markup.
#let report = json(bytes(sys.inputs.page))
#let muted = rgb("#515b65")
// Lets a hash or a path break at the end of a line.
#let breakable(words) = words.replace(regex("\S{30,}"), found => found.text.clusters().join("\u{200b}"))

#set document(title: report.title, date: none)
#set text(size: 10.5pt, lang: "en", fill: rgb("#1d2329"))
#set page(paper: "a4", margin: (x: 2cm, y: 2cm), footer: context text(size: 8.5pt, fill: muted)[
  #report.title. #report.subtitle. #h(1fr) #counter(page).display("1 / 1", both: true)
])
#show heading: set text(size: 13pt)
#show heading: set block(above: 1.4em, below: 0.8em)

#block(below: 0.8em, text(size: 20pt, weight: "bold", report.title))
#text(fill: muted, report.subtitle)

#for part in report.blocks {
  if part.kind == "heading" {
    heading(part.text)
  } else if part.kind == "paragraph" {
    par(if part.lead { text(size: 13pt, weight: "bold", part.text) } else { breakable(part.text) })
  } else if part.kind == "items" and part.warning {
    block(width: 100%, inset: 8pt, fill: rgb("#fdf1e7"), stroke: (left: 3pt + rgb("#d55e00")),
      part.texts.map(breakable).join(linebreak()))
  } else if part.kind == "items" {
    list(..part.texts.map(breakable))
  } else if part.kind == "table" {
    block(breakable: part.rows.len() > 12, {
      set text(size: 9.5pt)
      let count = part.header.len()
      table(
        columns: range(count).map(index => if index == part.text_columns - 1 { 1fr } else { auto }),
        align: (column, _) => if column < part.text_columns { left } else { right },
        inset: (x: 6pt, y: 4pt),
        stroke: (_, row) => (bottom: if row == 0 { 0.6pt + muted } else { 0.4pt + rgb("#e6e9ec") }),
        table.header(..part.header.map(strong)),
        ..part.rows.flatten().map(breakable),
      )
    })
  } else if part.kind == "figure" {
    block(breakable: false, above: 1.3em, below: 1.3em, {
      grid(columns: (1fr,) * part.charts.len(), column-gutter: 6pt, ..part.charts.map(chart => stack(
        spacing: 4pt,
        text(size: 10pt, weight: "bold", chart.title),
        image(bytes(chart.svg), format: "svg", width: 100%, alt: chart.title),
      )))
      block(above: 0.4em, text(size: 9pt, fill: muted, part.caption))
    })
  }
}

// Every string arrives as data, so none of it is read as markup.
#let report = json(bytes(sys.inputs.page))
#let words = report.words
#let (ink, muted, rule, shade) = ("#1d2329", "#515b65", "#dde1e5", "#f2f4f6").map(rgb)
#let (width, height) = if report.sheet { (184mm, 273mm) } else { (174mm, 259mm) } // of the text on a page
// Lets a hash or a path break at the end of a line, without adding a character that would be copied with it.
#let long-word = regex("[^\s\u{a0}]{30,}")
#let wrapping(string) = {
  show long-word: found => found.text.clusters().map(box).join()
  string
}
#let note(string) = text(size: if report.sheet { 8.5pt } else { 9pt }, fill: muted, wrapping(string))

#let running = {
  let letters = (report.title + " · " + report.subtitle).clusters()
  if letters.len() > 110 { letters.slice(0, 108).join() + "…" } else { letters.join() }
}

#set document(title: report.title, date: none)
#let is-sheet = report.sheet
#set text(size: if is-sheet { 10pt } else { 10.5pt }, lang: words.language, fill: ink)
#set par(leading: 0.58em)
#set page(paper: "a4", margin: (x: 18mm, top: 17mm, bottom: 21mm), footer: if not is-sheet { context grid(
  columns: (1fr, auto), column-gutter: 1cm,
  note(running), note(counter(page).display("1 / 1", both: true)),
) })
#set page(margin: (x: (210mm - width) / 2, y: (297mm - height) / 2)) if is-sheet
#show heading.where(level: 1): it => block(width: 100%, stroke: (top: 1pt + ink), inset: (top: if is-sheet { 5pt } else { 7pt }), text(if is-sheet { 11.5pt } else { 14pt }, it.body))
#show heading.where(level: 2): set text(size: 11.5pt)

#let legend(key) = par(text(size: 9pt, key.map(entry => {
  let colour = rgb(entry.colour)
  box(height: 0.65em, align(horizon, if entry.shape == "dot" {
    circle(radius: 1.8pt, fill: colour)
  } else if entry.shape == "ring" {
    circle(radius: 2.4pt, stroke: 1.2pt + colour)
  } else if entry.shape == "diamond" {
    rotate(45deg, square(size: 4.5pt, fill: colour))
  } else if entry.shape == "band" {
    rect(width: 13pt, height: 7pt, fill: colour.transparentize(65%))
  } else {
    line(length: 13pt, stroke: (paint: colour, thickness: 1.4pt, dash: if entry.shape == "dashed" { (3.5pt, 2pt) }))
  }))
  "\u{a0}" + wrapping(if entry.text.len() < 28 { entry.text.replace(" ", "\u{a0}") } else { entry.text })
}).join(h(1.2em, weak: true) + sym.zws)))

// A figure is one piece for each row of its grid; charts that stand over each other stay together in pairs.
#let figure-pieces(part) = {
  let title(chart) = text(size: if part.columns > 3 { 8.5pt } else { 10pt }, weight: "bold", wrapping(chart.title))
  let picture(chart) = image(bytes(chart.svg), format: "svg", width: 100%, alt: chart.alternative)
  let rows = part.charts.chunks(calc.max(part.columns, 2))
  let single = part.columns == 1
  rows.enumerate().map(((index, row)) => {
    let cells = row.enumerate().map(((at, chart)) => if chart != none {
      let key = if single and index + at == 0 and part.key.len() > 0 { (legend(part.key),) } else { () }
      stack(spacing: 5pt, title(chart), ..key, picture(chart))
    })
    stack(
      spacing: 6pt,
      ..if not single and index == 0 and part.key.len() > 0 { (legend(part.key),) },
      grid(columns: (1fr,) * part.columns, gutter: 8pt, align: bottom, ..cells),
      ..if index == rows.len() - 1 { (par(note(part.caption)),) },
    )
  })
}

// A long table is several pieces. Each but the first has a `head`, which is set if the piece opens a page.
#let table-pieces(part) = {
  let count = calc.max(part.header.len(), ..part.rows.map(array.len))
  let headed = part.header.len() > 0
  let longest(column) = calc.max(0, ..part.rows.map(row => row.at(column).text.clusters().len()))
  // Columns share the width by what they hold. Headings take two lines where one would not fit.
  let need(column, lines) = 3 + calc.min(60, calc.max(
    longest(column), 1.1 * part.header.at(column).len() / lines, ..part.header.at(column).split().map(word => 1.2 * word.len()),
  ))
  let columns = if headed {
    let lines = if range(count).map(column => need(column, 1)).sum() < 115 { 1 } else { 2 }
    range(count).map(column => need(column, lines) * 1fr)
  } else { (auto,) * (count - 1) + (1fr,) }
  let set-rows(rows, with-header) = block(above: 0pt, below: 0pt, text(size: if count > 7 or is-sheet { 8.5pt } else { 9.5pt }, table(
    columns: columns,
    align: (column, row) => (if column < part.text_columns { left } else { right }) + if row == 0 and with-header { bottom } else { top },
    inset: (column, _) => (left: if column > 0 { 4pt } else { 0pt }, right: if column < count - 1 { 4pt } else { 0pt }, y: if is-sheet { 3pt } else { 4pt }),
    stroke: (_, row) => (bottom: if row == 0 and with-header { 0.6pt + ink } else { 0.4pt + rule }),
    ..if with-header { (table.header(..part.header.map(cell => strong(wrapping(cell)))),) },
    ..rows.flatten().map(cell => wrapping(cell.text)),
  )))
  let chunks = if headed and part.rows.len() > 14 { part.rows.chunks(6) } else { (part.rows,) }
  chunks.enumerate().map(((index, rows)) => (body: {
    set-rows(rows, headed and index == 0)
    if part.caption != "" and index == chunks.len() - 1 { block(above: 6pt, par(note(part.caption))) }
  }) + if index > 0 { (head: set-rows((), true), above: 0pt) })
}

#let status(name) = box(
  width: 100%, radius: 2pt, outset: (y: 2.5pt),
  fill: rgb((good: "#0072b2", caution: "#f3c763", bad: "#a63d00").at(name)),
  align(center, text(9pt, weight: "bold", fill: if name == "caution" { ink } else { white }, words.status.at(name))),
)

#let piece(part) = if part.kind == "heading" {
  heading(level: part.level, wrapping(part.text))
} else if part.kind == "paragraph" {
  let string = wrapping(part.text)
  if part.style == "command" {
    block(width: 100%, inset: 7pt, fill: shade, text(font: "DejaVu Sans Mono", size: 8.5pt, hyphenate: false, part.text))
  } else {
    par(if part.style == "lead" { text(14pt, weight: "bold", string) } else if part.style == "note" { note(string) } else { string })
  }
} else if part.kind == "items" {
  list(spacing: 0.85em, ..part.texts.map(wrapping))
} else if part.kind == "warnings" {
  block(width: 100%, inset: 8pt, fill: rgb("#fdf1e7"), stroke: (left: 3pt + rgb("#d55e00")), stack(
    spacing: 9pt, ..part.texts.map(string => par(strong(words.warning + ". ") + wrapping(string))),
  ))
} else if part.kind == "verdicts" {
  block(width: 100%, inset: 10pt, fill: shade, grid(columns: (17mm, 1fr), gutter: 10pt, ..part.verdicts.map(verdict => (
    status(verdict.status), strong(wrapping(verdict.title)) + " " + wrapping(verdict.text),
  )).flatten()))
} else if part.kind == "columns" {
  grid(columns: (1fr, 1fr), column-gutter: 14pt, ..part.sides.map(side => stack(spacing: 7pt, ..side.map(piece))))
} else if part.kind == "tiles" {
  grid(
    columns: (1fr,) * part.tiles.len(), column-gutter: 12pt, row-gutter: 6pt,
    ..part.tiles.map(tile => block(width: 100%, stroke: (top: 0.6pt + ink), inset: (top: 5pt), note(tile.label))),
    ..part.tiles.map(tile => text(15pt, weight: "bold", wrapping(tile.value))),
    ..part.tiles.map(tile => note(tile.note)),
  )
}

// Pieces that no page break may part, each with the space above it. A heading stays with what follows.
#let pieces(parts) = {
  let (found, waiting) = ((), ())
  let under-heading = if is-sheet { 7pt } else { 9pt }
  let introduces = false // whether the last piece was text under a heading
  for part in parts {
    if part.kind == "heading" {
      waiting.push(piece(part))
      continue
    }
    let bodies = if part.kind == "tabular" { table-pieces(part) } else {
      (if part.kind == "figure" { figure-pieces(part) } else { (piece(part),) }).map(body => (body: body))
    }
    for (row, one) in bodies.enumerate() {
      let headed = waiting.len() > 0
      found.push((
        body: { for title in waiting { block(below: under-heading, sticky: true, title) }; block(above: under-heading, width: 100%, one.body) },
        above: one.at("above", default: if is-sheet { if headed { 11pt } else { 8pt } } else if headed { 22pt } else { 13pt }),
        head: one.at("head", default: none),
        cost: if headed { 0 } else if introduces { 0.3 } else if row > 0 { 0.08 } else { 0.02 }, // of a break above it
      ))
      introduces = (headed or introduces) and part.kind in ("paragraph", "items")
      waiting = ()
    }
  }
  found
}

#let masthead = (above: 0pt, cost: 0, head: none, body: stack(
  spacing: 10pt, text(size: if report.title.len() > 70 or (is-sheet and report.title.len() > 45) { 16pt } else { 22pt }, weight: "bold", report.title.split(" ").map(word => if word.contains(long-word) { box(wrapping(word)) } else { word }).join(" ")), text(11.5pt, fill: muted, wrapping(report.subtitle)),
))

#let tall(group) = group.map(one => one.height + one.above).sum() - group.first().above + group.first().head-height
#let height-of(body) = if body == none { 0pt } else { measure(block(width: width, body)).height }
#let measured(group) = group.map(one => one + (height: height-of(one.body), head-height: height-of(one.head)))

// One page. Spare room widens the gaps, up to a point; a page that is a little too full is set a little smaller.
#let sheet(group) = {
  let spare = height - 1pt - tall(group)
  let gaps = group.slice(1).map(one => one.above).sum(default: 0pt) + 1pt
  let stretch = 1 + calc.clamp(spare / gaps, 0, 0.9)
  let body = group.first().head + for one in group { block(above: one.above * stretch, below: 0pt, width: 100%, one.body) }
  pagebreak(weak: true)
  if spare < 0pt and group.len() > 1 {
    let sized = block(width: width, height: tall(group), align(left, body))
    align(center, scale((height - 1pt) / tall(group) * 100%, reflow: true, sized))
  } else { body }
}

// The breaks that leave the pages most evenly full, and that fall before a heading where they can.
#let paginated(all) = {
  let best = ((cost: 0, pages: ()),)
  for end in range(1, all.len() + 1) {
    let choice = none
    for start in range(end - 1, -1, step: -1) {
      let group = all.slice(start, end)
      let full = tall(group) / height
      if full > 1.04 and group.len() > 1 { break }
      let cost = best.at(start).cost + group.first().cost
      cost += if full > 1 { 0.06 } else { calc.pow(1 - full, 2) + 3 * calc.max(0, 0.78 - full) }
      if choice == none or cost < choice.cost { choice = (cost: cost, pages: best.at(start).pages + ((start, end),)) }
    }
    best.push(choice)
  }
  best.last().pages.map(((start, end)) => all.slice(start, end))
}

#context {
  let rest = pieces(report.blocks)
  if report.opening.len() > 0 { sheet(measured((masthead, ..pieces(report.opening)))) } else { rest.insert(0, masthead) }
  for group in paginated(measured(rest)) { sheet(group) }
}

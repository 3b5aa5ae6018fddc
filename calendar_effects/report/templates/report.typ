// All content arrives as JSON strings, which Typst shows and never evaluates.
#let doc = json(bytes(sys.inputs.document))
#let (ink, muted, pale) = (rgb("#1b2430"), rgb("#525b66"), rgb("#c9d1db"))

#set document(title: doc.title, date: none)
#set text(font: ("Libertinus Serif", ..doc.fonts), size: 10pt, fill: ink, lang: "en", ligatures: false, hyphenate: false)
#set par(leading: 0.58em, spacing: 0.95em)
#set page(paper: "a4", margin: (x: 20mm, top: 17mm, bottom: 20mm), footer: context {
  set text(size: 8.5pt, fill: muted)
  let title = doc.title.clusters()
  title.slice(0, calc.min(title.len(), 90)).join()
  h(1fr)
  counter(page).display("1 / 1", both: true)
})
#show heading.where(level: 1): it => block(above: 1.4em, below: 0.7em, sticky: true, width: 100%,
  stroke: (bottom: 0.5pt + pale), inset: (bottom: 4pt), text(size: 12.5pt, it.body))
#show heading.where(level: 2): set text(size: 11pt)
#show heading.where(level: 3): set text(size: 9.5pt)

// A word too long for its place may break anywhere, so that nothing is clipped. Flags and dates
// never break.
#let unbreakable = regex("^--|^[0-9]{4}[-–][0-9]")
#let wrapped(words, longest: 60) = words.split(" ").map(word => {
  if word.len() > longest and word.clusters().len() > longest { word.clusters().map(box).join() }
  else if unbreakable in word { box(word) }
  else { word }
}).join(" ")

#let note(words, bold: false) = text(size: 0.86em, fill: if bold { ink } else { muted },
  weight: if bold { "bold" } else { "regular" }, wrapped(words))

#let cell(words, bold: false) = {
  let (first, ..rest) = words.split("\n")
  text(weight: if bold { "bold" } else { "regular" }, wrapped(first, longest: 22))
  if rest.len() > 0 { linebreak(); text(size: 0.86em, fill: muted, wrapped(rest.join(" "), longest: 22)) }
}

#let draw-table(b) = block(above: 1.15em, below: 1.15em, width: 100%, breakable: b.rows.len() > 16, {
  block(sticky: true, below: 0.5em, text(size: 0.95em, weight: "bold", wrapped("Table " + str(b.number) + ". " + b.caption)))
  let count = b.header.len()
  let dense = count > 11
  set par(leading: 0.4em)
  let spans = b.spans.map(((name, columns)) => table.cell(colspan: columns, align: center, inset: (left: 14pt, bottom: 3pt), {
    cell(name, bold: true)
    // A placed line claims no width, which the columns of long text would have to give up.
    place(bottom, dy: 3pt, line(length: 100%, stroke: 0.4pt + muted))
  }))
  if spans.len() > 0 { spans.insert(0, table.cell(colspan: b.left, [])) }
  let head = if spans.len() > 0 { 2 } else { 1 }
  show table: set text(size: if dense { 8pt } else { 0.9em }, number-width: "tabular")
  table(
    columns: b.shares.map(share => share * 1fr),
    align: (c, r) => (if c < b.left { left } else { right }) + (if r < head { bottom } else { top }),
    inset: (x: if dense { 1.5pt } else { 3pt }, y: 2.4pt),
    stroke: (_, r) => if r > head { (top: 0.3pt + pale) },
    table.header(table.hline(stroke: 0.9pt), ..spans, ..b.header.map(cell.with(bold: true)), table.hline(stroke: 0.5pt)),
    ..b.rows.enumerate().map(((r, row)) => row.enumerate().map(((c, words)) =>
      table.cell(breakable: false, cell(words, bold: (r, c) in b.strong)))).flatten(),
    table.hline(stroke: 0.9pt),
  )
  if b.note != "" { block(above: 0.6em, note(b.note)) }
})

#let draw-figures(b) = block(above: 1.15em, below: 1.15em, width: 100%, breakable: b.figures.len() > 2, {
  let columns = if b.figures.first().wide { (100%,) } else { (49%,) * calc.min(2, b.figures.len()) }
  block(sticky: true, width: 100%, align(center, grid(columns: columns, column-gutter: 2%, row-gutter: 8pt,
    ..b.figures.map(f => image(bytes(f.svg), format: "svg", width: 100%, alt: f.alt)))))
  block(above: 0.5em, note("Figure " + str(b.number) + ". " + b.caption + ".", bold: true) + " " + note(b.note))
})

#block(below: 0.8em, text(size: 15.5pt, weight: "bold", wrapped(doc.title, longest: 36)))
#if doc.subtitle != "" { block(below: 1em, text(fill: muted, wrapped(doc.subtitle))) }

#for b in doc.blocks {
  set text(size: 9pt) if b.in_appendix
  set par(leading: 0.5em, spacing: 0.8em) if b.in_appendix
  if b.type == "heading" {
    heading(level: if b.in_appendix { b.level } else { calc.max(1, b.level - 1) }, wrapped(b.text))
  } else if b.type == "paragraph" {
    par(wrapped(b.text))
  } else if b.type == "statement" {
    let (edge, fill) = if b.found { ("#0072b2", "#e9f3fa") } else { ("#6b7480", "#f3f5f8") }
    block(width: 100%, fill: rgb(fill), stroke: (left: 3pt + rgb(edge)), inset: (x: 11pt, y: 8pt), breakable: false, spacing: 0.8em, {
      block(below: 0.6em, text(size: 0.9em, weight: "bold", fill: muted, wrapped(b.label)))
      text(size: 1em, wrapped(b.text))
    })
  } else if b.type == "table" {
    draw-table(b)
  } else if b.type == "figures" {
    draw-figures(b)
  } else if b.type == "items" {
    set text(size: 0.93em)
    list(spacing: 0.7em, ..b.items.map(item => {
      if item.warning { text(weight: "bold", fill: rgb("#a84700"), "Caution. ") }
      wrapped(item.text)
    }))
  } else if b.type == "facts" {
    block(breakable: false, grid(columns: (auto, 1fr), gutter: 0.75em, ..b.pairs.map(((name, value)) => (
      text(size: 0.9em, weight: "bold", name),
      text(font: ("DejaVu Sans Mono", ..doc.fonts), size: 0.76em, wrapped(value, longest: 70)),
    )).flatten()))
  }
}

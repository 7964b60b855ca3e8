// The PDF. Jinja2 fills in the theme, each value as a Typst string; the report comes as JSON.
#let report = json("report.json")
#let formal = report.cover.len() > 0
#let accent = rgb({{ theme.accent }})
#let company = {{ theme.company }}
#let logo = {{ logo }}
#let muted = rgb("#58616c")
#let rule = 0.4pt + rgb("#d5dae0")
#let pale = rgb("#f4f6f8")

#set document(title: (report.title, report.subtitle).filter(it => it != "").join(" · "), date: none)
#set text(font: ({{ theme.pdf_font }}, "DejaVu Sans"), size: 10.5pt, lang: report.lang, ligatures: false)
#set par(spacing: 0.95em)
#set list(indent: 0.4em, spacing: 0.75em)
#set page(
  paper: {{ theme.paper }},
  margin: (x: 20mm, top: 24mm, bottom: 24mm),
  header: context if counter(page).get().first() > 1 {
    set text(8.5pt, fill: muted)
    grid(columns: (1fr, auto), gutter: 2em, if company != "" { company } else { report.subtitle }, report.title)
  },
  footer: context {
    set text(8pt, fill: muted)
    line(length: 100%, stroke: rule)
    v(-0.4em)
    grid(columns: (1fr, auto), gutter: 2em, report.footer, counter(page).display("1 / 1", both: true))
  },
)
#set heading(numbering: if formal { (..n) => numbering("1.1", ..n) + h(0.4em) })
#show heading: set text(fill: accent)
#show heading: set block(above: 1.7em, below: 0.9em)
#show heading.where(level: 1): it => block(
  width: 100%, above: 2em, sticky: true, stroke: (bottom: 0.6pt + accent), inset: (bottom: 0.4em), text(15pt, it),
)
#show heading.where(level: 2): set text(12pt)
#show outline.entry.where(level: 1): it => block(above: 1em, strong(it))
{% block style %}{% endblock %}

// A long name or hash may break anywhere rather than run over its neighbour.
#let breakable(value) = if value.len() < 34 { value } else {
  value.replace(regex("\\S{34,}"), found => found.text.clusters().chunks(8).map(array.join).join("\u{200b}"))
}
#let code(value) = text(font: "DejaVu Sans Mono", size: 0.82em, value)
#let caption(title) = if title != "" { block(sticky: true, above: 1.4em, below: 0.6em, text(10pt, weight: "bold", title)) }
#let remark(value) = if value != "" { block(above: 0.7em, text(8.8pt, fill: muted, value)) }

#let facts(figures) = block(above: 1.1em, below: 1.3em, breakable: figures.len() > 12, {
  set text(9.8pt)
  table(
    columns: (30%, 1fr), stroke: (bottom: rule, rest: none), inset: (x: 0pt, y: 4.2pt), column-gutter: 0pt,
    ..figures.map(it => (pad(right: 1em, text(fill: muted, it.label)), if it.code { code(it.text) } else { breakable(it.text) })).flatten(),
  )
})

#let cards(figures) = block(above: 1.1em, below: 1.3em, breakable: false, grid(
  columns: (1fr,) * if figures.len() in (3, 5, 6, 9) { 3 } else { 4 }, gutter: 5pt,
  ..figures.map(it => grid.cell(fill: pale, inset: 7pt, stroke: (top: 1pt + accent), align: bottom, stack(
    spacing: 6pt, text(8.8pt, fill: muted, it.label), text(12pt, weight: "bold", fill: accent, it.text),
  ))),
))

#let panel(part, (positions, shares)) = {
  let fields = positions.map(n => part.fields.at(n))
  let shaded = fields.filter(it => it.shaded).len()
  let head = if part.across == "" { 1 } else { 2 }
  let rows = part.rows + if part.total == none { () } else { (part.total,) }
  let last = head + rows.len() - 1
  let bold = part.stressed + if part.total == none { () } else { (rows.len() - 1,) }
  let cell(n, line, value) = {
    let field = part.fields.at(n)
    let body = if field.wraps and not part.stacked { breakable(value) } else { value }
    if field.style == "code" { body = code(body) }
    if line in bold { body = strong(body) }
    // Stacked lines keep their width and their height, or a key would leave its value's line.
    if part.stacked {
      let lines = text(top-edge: 5pt, bottom-edge: -1pt, body)
      return table.cell(breakable: false, context box(width: measure(lines).width + 0.1pt, lines))
    }
    body
  }
  let heading(label) = text(weight: "bold", fill: accent, label)
  table(
    columns: shares.map(share => share * 1fr),
    align: (x, y) => (if fields.at(x).style == "number" { right } else { left }) + (if y < head { bottom } else { top }),
    inset: (x: if part.small { 3.5pt } else { 5pt }, y: if part.abreast > 1 { 2.4pt } else { 3.8pt }),
    stroke: (x, y) => (
      top: if y == 0 { 0.9pt + accent } else if y == head or (y == last and part.total != none) { 0.5pt + accent } else { rule },
      bottom: if y == head - 1 { 0.5pt + accent } else { rule },
    ),
    fill: (x, y) => if y >= head and y - head < part.rows.len() {
      let shade = if part.shades == none { "" } else { part.shades.at(y - head).at(positions.at(x)) }
      // Where a table runs in several columns, a tint shows which key a number belongs to.
      if shade != "" { rgb(shade) } else if y - head in part.stressed or (x == 0 and part.abreast > 1) { pale }
    },
    table.header(
      ..if head == 2 {
        ([],) * (fields.len() - shaded) + (table.cell(colspan: shaded, align: center, heading(part.across)),)
      },
      ..fields.map(it => heading(it.label)),
    ),
    ..rows.enumerate().map(((line, row)) => positions.map(n => cell(n, line, row.at(n)))).flatten(),
  )
}

#let data-table(part) = block(above: 1.4em, below: 1.4em, width: 100%, breakable: part.rows.len() > 10 or part.fields.any(it => it.width > 300) or part.panels.len() > 1, {
  caption(part.title)
  set text(if part.abreast > 1 { 8pt } else if part.small { 7.8pt } else { 9.3pt }, number-width: "tabular")
  for each in part.panels {
    if part.abreast > 1 { columns(part.abreast, gutter: 16pt, panel(part, each)) } else {
      block(width: part.share * 100%, breakable: part.rows.len() > 10 or part.panels.len() == 1, panel(part, each))
    }
  }
  remark(part.remark)
})

#let show-parts(parts) = for (n, part) in parts.enumerate() {
  // A short text stays on the page of what it introduces.
  let leads = n + 1 < parts.len() and (n == 0 or parts.at(n + 1).kind in ("table", "bullets", "cards", "code"))
  let sticky = leads and part.at("text", default: "").len() < 600
  if part.kind == "section" {
    heading(level: part.depth, part.title, ..if part.depth > 2 { (numbering: none) })
    show-parts(part.parts)
    if part.own_page { pagebreak(weak: true) }
  } else if part.kind == "table" {
    data-table(part)
  } else if part.kind == "chart" {
    block(breakable: false, above: 1.4em, below: 1.4em, {
      caption(part.title)
      image(part.picture, width: 100%, alt: part.title)
      remark(part.remark)
    })
  } else if part.kind == "facts" {
    facts(part.figures)
  } else if part.kind == "cards" {
    cards(part.figures)
  } else if part.kind == "bullets" {
    list(..part.lines.map(line => [#line]))
  } else if part.kind == "signatures" {
    block(above: 1.4em, breakable: false, grid(
      columns: (1fr,) * part.signers.len(), column-gutter: 10pt, inset: 8pt, stroke: rule,
      ..part.signers.map(((role, name)) => [#strong(role) \ #name #sym.space.nobreak #v(9mm) #text(8.8pt, fill: muted, part.prompt)]),
    ))
  } else if part.kind == "caution" {
    block(width: 100%, fill: rgb("#fff6e5"), stroke: (left: 2pt + rgb("#c77700")), inset: 8pt, part.text)
  } else if part.kind == "quote" {
    block(sticky: sticky, stroke: (left: 2pt + rule.paint), inset: (left: 9pt, y: 3pt), emph(part.text))
  } else if part.kind == "code" {
    block(width: 100%, fill: pale, inset: 8pt, code(breakable(part.text)))
  } else if part.kind == "lead" {
    caption(part.text)
  } else if part.kind == "remark" {
    remark(part.text)
  } else {
    block(width: 100%, sticky: sticky, par(justify: true, part.text))
  }
}

{% block cover %}
#if formal {
  if logo != "" { image(logo, height: 16mm) }
  if company != "" { block(text(11pt, fill: muted, tracking: 0.12em, upper(company))) }
  v(1fr)
  line(length: 28mm, stroke: 4pt + accent)
  block(above: 9mm, text(32pt, weight: "bold", fill: accent, report.title))
  block(above: 7mm, text(18pt, fill: muted, report.subtitle))
  v(1fr)
  facts(report.cover)
  v(14mm)
  pagebreak()
} else {
  block(text(20pt, weight: "bold", fill: accent, report.title))
  if report.subtitle != "" { block(text(12pt, fill: muted, report.subtitle)) }
}
{% endblock %}
{% block contents %}
#if formal {
  outline(title: {{ say("report.contents") }}, depth: 2)
  pagebreak()
}
{% endblock %}
{% block body %}
#show-parts(report.parts)
{% endblock %}

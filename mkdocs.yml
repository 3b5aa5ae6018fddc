site_name: calendar-effects
site_description: Test an index or a panel of stocks for calendar effects
site_dir: build/site
strict: true
# So that the site opens from a folder, with no server. Only its search needs one.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
extra_css: [site.css]

hooks: [scripts/site_links.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /repository/

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Overview: index.md
  - Learn:
      - A thesis chapter on one index: one-index.md
      - A table across countries: countries.md
      - Should I trade this season?: season.md
      - A panel for a paper: panel.md
      - Reading a report: reading-a-report.md
      - False effects: false-effects.md
  - How to:
      - Usage: usage.md
      - Input: input.md
      - Yahoo: yahoo.md
      - Tables, sorts and power: scan.md
      - Search and backtest: search-and-backtest.md
      - The engine: engine.md
  - Background:
      - Method: method.md
      - Size and power: evidence.md
      - The classic studies: classic-studies.md
      - The MOD paper, rerun: reproduction.md
      - Performance: performance.md
      - References: references.md
  - Reference:
      - Commands: reference/commands.md
      - Python interface: reference/python.md
      - Results and JSON keys: reference/results.md
      - Note codes: reference/notes.md
      - Engine interface: reference/engine.md
      - Formats: formats.md
  - Project:
      - Development: development.md
      - Changelog: repository/CHANGELOG.md

site_name: daskbt
site_dir: site
strict: true
use_directory_urls: false

theme:
  name: readthedocs
  # It would be fetched from another site. Pygments colours the code when the site is built.
  highlightjs: false
  navigation_depth: 3

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]

# The contents come from docs/index.md, and formulas become MathML.
hooks: [tools/manual_site.py]
extra_css: [site.css]

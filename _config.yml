# Build with `make book` or `python -m book.tools build`, which supply the cells' outputs.
title: HIV models, replicated
author: The hivmodels authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.*"]

execute:
  execute_notebooks: "off" # papermill has run them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

latex:
  use_jupyterbook_latex: false

bibtex_bibfiles: [book/references.bib]

sphinx:
  config:
    # Listed in full to leave out sphinx_thebe, which throws a script error on every page.
    extensions:
      - book.tools.extension
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_exercise
      - sphinx_external_toc
      - sphinx_proof
      - sphinx_togglebutton
      - sphinx-mathjax-offline
      - sphinxcontrib.bibtex
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_use_param: false
    napoleon_use_rtype: false
    default_role: literal # backticks in docstrings
    nitpick_ignore: [["py:class", hivmodels.errors.ModelError]]
    bibtex_default_style: plain
    bibtex_reference_style: author_year_round
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [navigation.js, scrolling.js, search.js, unfolding.js]
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: [] # a second search bar
      search_bar_text: Search this book
    math_numfig: false # equation numbers restart on each page
    myst_dmath_double_inline: true # or $$ without a blank line before it prints stray dollars
    myst_mathjax_classes: tex2jax_process|mathjax_process|math|output_area|text_html
    nb_merge_streams: true
    # Figures and tables carry the papers' numbers. sphinx_exercise forces numfig on, so print no number.
    numfig_format: { figure: "%.0s", table: "%.0s" }

title: Epidemic Models, Reproduced
author: the authors of Epidemic Models, Reproduced
copyright: "2026"

repository:
  # The repository's public URL, which gives each chapter its Binder and Colab buttons, and the book
  # its address. After changing it, run `make address` and commit. See docs/publishing.md.
  url: ""
  branch: main

launch_buttons:
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com
  notebook_interface: jupyterlab

only_build_toc_files: true
exclude_patterns: [".*", _build, node_modules, coursework, "**.ipynb_checkpoints"]

execute:
  # booktools runs every notebook itself, side by side, at each build.
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  # The site's address, if it is not the repository's own on GitHub Pages.
  baseurl: ""
  extra_footer: Text and figures are under CC BY 4.0, and code is under the MIT licence.

latex:
  use_jupyterbook_latex: false

sphinx:
  local_extensions:
    booktools.extension: .
    coursetools.book: .
  config:
    # Jupyter Book's own list, less Thebe, which is unused and logs an error on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx.ext.mathjax
      - sphinx-mathjax-offline
      - sphinx_exercise
      - sphinx_proof
      - booktools.extension
      - coursetools.book
    language: en
    nitpicky: true
    default_role: code
    autodoc_typehints: none
    autodoc_member_order: bysource
    autodoc_default_options: {members: true}
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style], [Raises, params_style]]
    toc_object_entries_show_parents: hide
    copybutton_prompt_text: '>>> |\.\.\. '
    copybutton_prompt_is_regexp: true
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_context: {default_mode: auto}
    myst_heading_anchors: 3
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_render_markdown_format: myst
    # A widget needs a kernel and scripts from elsewhere, so the book shows the output's HTML.
    nb_ipywidgets_js: {}
    nb_mime_priority_overrides: [[html, application/vnd.jupyter.widget-view+json, null]]

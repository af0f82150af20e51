format: jb-book
root: book/index
parts:
  - caption: Five papers
    chapters:
      - file: book/dadlani
      - file: book/lamessa
      - file: book/setiawan
      - file: book/hethcote
      - file: book/balogh
  - caption: Use it
    chapters:
      - file: book/run
      - file: book/guide
      - file: book/recipes
      - file: book/coursework
      - file: book/model-text
      - file: book/api
  - caption: Reference
    chapters:
      - file: book/gallery
      - file: book/scorecard
      - file: book/method
      - file: book/notation
      - file: book/references

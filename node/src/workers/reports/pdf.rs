//! An answer as a table on A4 pages.

use std::io::{self, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use quorate_api::sql::{Answer, Cell};

use super::typeface::{Face, encode};

const MAX_ROWS: usize = 5000;
const MAX_COLUMNS: usize = 16;
const MAX_CELL_LINES: usize = 6;
const MAX_DESCRIPTION_LINES: usize = 12;

/// In points, as all lengths here.
const A4: (f32, f32) = (595.0, 842.0);
const MARGIN: f32 = 42.0;
const PADDING: f32 = 4.0;
const TITLE: Face = Face { size: 17.0, is_bold: true };
const PROSE: Face = Face { size: 10.0, is_bold: false };
const HEADER: Face = Face { size: 8.5, is_bold: true };
const BODY: Face = Face { size: 8.5, is_bold: false };
/// Shades of grey.
const INK: f32 = 0.1;
const FAINT: f32 = 0.4;
const HEADER_GROUND: f32 = 0.86;
const STRIPE: f32 = 0.96;
const FONTS: [(Name, Name); 2] =
    [(Name(b"Plain"), Name(b"Helvetica")), (Name(b"Bold"), Name(b"Helvetica-Bold"))];

pub(super) struct Heading<'a> {
    pub title: &'a str,
    pub description: &'a str,
    pub footer: &'a str,
}

struct Column {
    width: f32,
    is_numeric: bool,
}

struct Pages {
    width: f32,
    height: f32,
    done: Vec<Content>,
    page: Content,
    /// The top of what is still free on the page.
    top: f32,
}

pub(super) fn render(heading: &Heading, answer: &Answer) -> io::Result<Vec<u8>> {
    let rows = &answer.rows[..answer.rows.len().min(MAX_ROWS)];
    let mut columns = measure(&answer.header, rows);
    let is_wide = columns.iter().map(|column| column.width).sum::<f32>() > A4.0 - 2.0 * MARGIN;
    let (width, height) = if is_wide { (A4.1, A4.0) } else { A4 };
    fit(&mut columns, width - 2.0 * MARGIN);

    let mut pages =
        Pages { width, height, done: Vec::new(), page: Content::new(), top: height - MARGIN };
    pages.paragraph(heading.title, TITLE, INK, 2);
    pages.paragraph(heading.description, PROSE, INK, MAX_DESCRIPTION_LINES);
    pages.paragraph(&extent(answer, rows.len(), columns.len()), BODY, FAINT, 1);
    let header = Row::new(answer.header.iter().cloned(), &columns, HEADER);
    pages.row(&header, &columns, Some(HEADER_GROUND));
    for (number, cells) in rows.iter().enumerate() {
        let row = Row::new(cells.iter().map(Cell::to_string), &columns, BODY);
        if pages.top - row.height() < MARGIN {
            pages.turn();
            pages.row(&header, &columns, Some(HEADER_GROUND));
        }
        pages.row(&row, &columns, (number % 2 == 1).then_some(STRIPE));
    }
    pages.turn();
    pages.bind(heading)
}

/// How much there is, and how much of it is shown.
fn extent(answer: &Answer, rows: usize, columns: usize) -> String {
    let (all_rows, all_columns) = (answer.rows.len(), answer.header.len());
    let mut text = match all_rows {
        1 => "1 row".into(),
        _ if rows < all_rows => format!("The first {rows} of {all_rows} rows"),
        _ => format!("{all_rows} rows"),
    };
    if columns < all_columns {
        text += &format!(", and the first {columns} of {all_columns} columns");
    }
    text
}

/// The width that each column would like.
fn measure(header: &[String], rows: &[Vec<Cell>]) -> Vec<Column> {
    let column = |(place, name): (usize, &String)| {
        let cells = || rows.iter().map(move |row| &row[place]);
        let widest = |cell: &Cell| {
            cell.to_string().lines().map(|line| BODY.width(&encode(line))).fold(0.0, f32::max)
        };
        let width = cells().map(widest).fold(HEADER.width(&encode(name)), f32::max);
        let is_numeric =
            cells().any(Cell::is_number) && !cells().any(|it| matches!(it, Cell::Text(_)));
        Column { width: width + 2.0 * PADDING + 1.0, is_numeric }
    };
    header.iter().take(MAX_COLUMNS).enumerate().map(column).collect()
}

/// Makes the columns fill `room`. If that is short, the narrow ones keep their width.
fn fit(columns: &mut [Column], room: f32) {
    let mut narrowest_first: Vec<&mut Column> = columns.iter_mut().collect();
    narrowest_first.sort_by(|one, other| one.width.total_cmp(&other.width));
    let (count, mut left) = (narrowest_first.len(), room);
    for (place, column) in narrowest_first.iter_mut().enumerate() {
        column.width = column.width.min(left / (count - place) as f32);
        left -= column.width;
    }
    columns.iter_mut().for_each(|column| column.width += left / count as f32);
}

/// The lines of each cell.
struct Row {
    cells: Vec<Vec<Vec<u8>>>,
    face: Face,
}

impl Row {
    fn new(texts: impl Iterator<Item = String>, columns: &[Column], face: Face) -> Self {
        let wrap = |(text, column): (String, &Column)| {
            face.wrap(&text, column.width - 2.0 * PADDING, MAX_CELL_LINES)
        };
        Self { cells: texts.zip(columns).map(wrap).collect(), face }
    }

    fn height(&self) -> f32 {
        let lines = self.cells.iter().map(Vec::len).fold(1, usize::max);
        lines as f32 * self.face.line_height() + 1.5 * PADDING
    }
}

impl Pages {
    fn turn(&mut self) {
        self.done.push(std::mem::replace(&mut self.page, Content::new()));
        self.top = self.height - MARGIN;
    }

    fn paragraph(&mut self, text: &str, face: Face, shade: f32, max_lines: usize) {
        for line in face.wrap(text, self.width - 2.0 * MARGIN, max_lines) {
            show(&mut self.page, &line, face, shade, (MARGIN, self.top));
            self.top -= face.line_height();
        }
        self.top -= 1.5 * PADDING;
    }

    fn row(&mut self, row: &Row, columns: &[Column], ground: Option<f32>) {
        let height = row.height();
        if let Some(shade) = ground {
            let width = self.width - 2.0 * MARGIN;
            self.page
                .set_fill_gray(shade)
                .rect(MARGIN, self.top - height, width, height)
                .fill_nonzero();
        }
        let mut left = MARGIN;
        for (lines, column) in row.cells.iter().zip(columns) {
            for (number, line) in lines.iter().enumerate() {
                let spare = column.width - 2.0 * PADDING - row.face.width(line);
                let x = left + PADDING + if column.is_numeric { spare } else { 0.0 };
                let y = self.top - PADDING - number as f32 * row.face.line_height();
                show(&mut self.page, line, row.face, INK, (x, y));
            }
            left += column.width;
        }
        self.top -= height;
    }

    /// Adds the footers, and makes the file.
    fn bind(self, heading: &Heading) -> io::Result<Vec<u8>> {
        let (mut pdf, mut next) = (Pdf::new(), Ref::new(1));
        let (tree, fonts, count) = (next.bump(), [next.bump(), next.bump()], self.done.len());
        pdf.catalog(next.bump()).pages(tree);
        pdf.document_info(next.bump()).title(TextStr(heading.title)).producer(TextStr("Quorate"));
        for (id, (_, base)) in fonts.iter().zip(FONTS) {
            pdf.type1_font(*id).base_font(base).encoding_predefined(Name(b"WinAnsiEncoding"));
        }
        let mut ids = Vec::new();
        for (place, mut content) in self.done.into_iter().enumerate() {
            let (number, y) = (encode(&format!("Page {} of {count}", place + 1)), MARGIN * 0.75);
            show(&mut content, &encode(heading.footer), BODY, FAINT, (MARGIN, y));
            show(
                &mut content,
                &number,
                BODY,
                FAINT,
                (self.width - MARGIN - BODY.width(&number), y),
            );
            let mut packed = ZlibEncoder::new(Vec::new(), Compression::fast());
            packed.write_all(&content.finish())?;
            let (id, stream) = (next.bump(), next.bump());
            pdf.stream(stream, &packed.finish()?).filter(Filter::FlateDecode);
            let mut page = pdf.page(id);
            page.parent(tree).contents(stream).media_box(Rect::new(
                0.0,
                0.0,
                self.width,
                self.height,
            ));
            page.resources().fonts().pair(FONTS[0].0, fonts[0]).pair(FONTS[1].0, fonts[1]);
            page.finish();
            ids.push(id);
        }
        pdf.pages(tree).kids(ids).count(count as i32);
        Ok(pdf.finish())
    }
}

/// One line, whose top left corner is given.
fn show(page: &mut Content, codes: &[u8], face: Face, shade: f32, (x, y): (f32, f32)) {
    let font = FONTS[usize::from(face.is_bold)].0;
    page.set_fill_gray(shade).begin_text().set_font(font, face.size);
    page.next_line(x, y - face.size * 0.85).show(Str(codes)).end_text();
}

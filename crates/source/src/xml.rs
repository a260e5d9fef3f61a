//! A guard for an XML parser that takes stack for each level of nesting.

/// The count of levels is never too low: what only looks like a tag, in a comment or a value, closes nothing.
pub fn may_be_deeper_than(text: &str, limit: usize) -> bool {
    let mut depth = 0_usize;
    let mut rest = text;
    while let Some((_, tag)) = rest.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((inside, end)) =
            skipped.iter().find_map(|&(start, end)| Some((tag.strip_prefix(start)?, end)))
        {
            rest = inside.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        let (inside, after) = tag.split_at(end_of_tag(tag));
        if inside.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !inside.ends_with('/') {
            depth += 1;
        }
        if depth > limit {
            return true;
        }
        rest = after;
    }
    false
}

fn end_of_tag(tag: &str) -> usize {
    let mut quote = None;
    let is_end = |byte: u8| {
        match (quote, byte) {
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
        quote.is_none() && byte == b'>'
    };
    tag.bytes().position(is_end).unwrap_or(tag.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_only_looks_like_the_end_of_an_element_hides_no_depth() {
        for level in ["<a>", "<a b='/>'>", "<a><!-- </a> -->", "<a><![CDATA[</a>]]>", "<a><?b </a> ?>"] {
            assert!(may_be_deeper_than(&level.repeat(9), 8), "{level}");
        }
        assert!(!may_be_deeper_than(&"<a><b/></a>".repeat(9), 1));
    }
}

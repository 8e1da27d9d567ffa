//! Reads a Digital Calibration Certificate back.

use roxmltree::Node;

/// The text of the last element of this name, within the first one that has this `refType`.
#[track_caller]
pub fn dcc_text(xml: &str, ref_type: &str, name: &str) -> String {
    let document = roxmltree::Document::parse(xml).unwrap();
    let is_meant = |node: &Node| node.attribute("refType") == Some(ref_type) || node.has_tag_name(ref_type);
    let parent = document.descendants().find(is_meant).expect(ref_type);
    // Its metadata have values of their own.
    let is_own =
        |node: &Node| !node.ancestors().take_while(|up| *up != parent).any(|up| up.has_tag_name("metaData"));
    let found = parent.descendants().rfind(|node| node.has_tag_name(name) && is_own(node));
    found.expect(name).text().unwrap().into()
}

#[track_caller]
pub fn dcc_list(xml: &str, ref_type: &str, name: &str) -> Vec<String> {
    dcc_text(xml, ref_type, name).split(' ').map(String::from).collect()
}

/// What the schema lets through: unequal lists, and units that D-SI does not have.
pub fn assert_sound(xml: &str) {
    let document = roxmltree::Document::parse(xml).unwrap();
    let unit = regex::Regex::new(r"^\\(kelvin(\\tothe\{-\d\})?|degreecelsius|ohm|ampere|one)$").unwrap();
    for node in document.descendants().filter(|node| node.tag_name().name().starts_with("unit")) {
        assert!(unit.is_match(node.text().unwrap()), "{node:?}");
    }
    for table in document.descendants().filter(|node| node.has_tag_name("list")) {
        let lists = table.descendants().filter(|node| node.tag_name().name().ends_with("XMLList"));
        let lists =
            lists.filter(|node| !node.has_tag_name("unitXMLList") && node.first_element_child().is_none());
        let lengths: Vec<_> = lists.map(|node| node.text().unwrap().split(' ').count()).collect();
        assert!(lengths.iter().all(|length| *length == lengths[0]), "{lengths:?}");
    }
}

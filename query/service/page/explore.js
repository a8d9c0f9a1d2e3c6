export async function exploreView() {}
